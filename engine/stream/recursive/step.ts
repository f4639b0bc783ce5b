import type { Column } from '../../chunk/column.js';
import { KeyEncoder } from '../../chunk/key-codec.js';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { PlanNode, RecursiveUnionNode } from '../../plan/node.js';
import type { DataType } from '../../types/data-type.js';
import type { Output } from '../executor.js';

/** The recursion's own columns, without the round and the number of the copy. */
export function rowTypes(node: RecursiveUnionNode): DataType[] {
  return node.types.slice(0, -2);
}

/** Gives each row a string that is equal for rows that UNION treats as equal. */
export function rowIdentifier(types: DataType[]): (columns: readonly Column[], count: number) => string[] {
  const encoder = new KeyEncoder(types.map((type) => ({ type })));
  return (columns, count) => {
    const { bytes, offsets } = encoder.encode(columns.slice(0, types.length), count);
    return Array.from({ length: count }, (_, row) => bytes.toString('latin1', offsets[row], offsets[row + 1]));
  };
}

/** What a recursion needs of the `Graph` that runs its step. */
export interface StepGraph {
  readonly cacheBytes: number;
  start(): Promise<void>;
  chunk(inlet: number, chunk: StreamChunk): Promise<void>;
  end(inlet: number): Promise<void>;
  barrier(): Promise<void>;
  vnodesChanged(): Promise<void>;
  evict(bytes: number): Promise<void>;
  close(): void;
}

/** A graph holds the recursion, which holds a graph in turn. So the outer one says how to build the inner. */
export type BuildGraph = (nodes: readonly PlanNode[], output: Output) => StepGraph;

/** The executors of a recursive term. */
export class Step {
  readonly graph: StepGraph;
  private readonly positions = new Map<number, number>();

  constructor({ step }: RecursiveUnionNode, buildGraph: BuildGraph, collect: (chunk: StreamChunk) => void) {
    this.graph = buildGraph(step, { chunk: async (chunk) => collect(chunk), watermark: async () => {} });
    for (const [position, node] of step.entries())
      if (node.kind === 'stepInput') this.positions.set(node.input, position);
  }

  /** Input 0 is the back reference, which the optimizer may have found to matter nowhere. */
  async feed(input: number, chunk: StreamChunk): Promise<void> {
    const position = this.positions.get(input);
    if (position !== undefined) await this.graph.chunk(position, chunk);
  }

  async endInput(input: number): Promise<void> {
    const position = this.positions.get(input);
    if (position !== undefined) await this.graph.end(position);
  }
}
