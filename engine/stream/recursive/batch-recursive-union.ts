import { NumberColumn } from '../../chunk/column.js';
import { concatChunks } from '../../chunk/concat.js';
import { CHUNK_ROWS, StreamChunk } from '../../chunk/stream-chunk.js';
import type { PlanNode, RecursiveUnionNode } from '../../plan/node.js';
import type { Executor, Output } from '../executor.js';
import { chunkBytes } from '../memory/chunk-bytes.js';
import { datumBytes } from '../memory/vector.js';
import { Allowance, runaway, SELECT_LIMITS } from './limits.js';
import { type BuildGraph, rowIdentifier, rowTypes, Step } from './step.js';

/** True if each row of the back reference passes through the step at once, so that one graph serves all rounds. */
function passesRowByRow(step: PlanNode[]): boolean {
  const recurs: boolean[] = [];
  return step.every((node, position) => {
    recurs[position] = node.kind === 'stepInput' ? node.input === 0 : node.inputs.some((input) => recurs[input]);
    if (node.kind === 'join') return !recurs[node.inputs[1]] && node.joinType !== 'full';
    return ['stepInput', 'filter', 'project', 'projectSet', 'hop', 'union'].includes(node.kind);
  });
}

/** WITH RECURSIVE in a SELECT: each round is the step over the new rows of the round before. */
export class BatchRecursiveUnionExecutor implements Executor {
  private readonly held: StreamChunk[][];
  private readonly identify;
  private readonly seen = new Set<string>();
  private readonly allowance = new Allowance(SELECT_LIMITS);
  private next: StreamChunk[] = [];
  private round = 0;
  private step: Step | undefined;
  /** The size of `held` and `seen`. */
  private heldBytes = 0;

  constructor(
    private readonly node: RecursiveUnionNode,
    private readonly buildGraph: BuildGraph,
  ) {
    this.held = node.inputs.map(() => []);
    this.identify = rowIdentifier(rowTypes(node));
  }

  get cacheBytes(): number {
    return this.heldBytes + (this.step?.graph.cacheBytes ?? 0);
  }

  async onChunk(chunk: StreamChunk, input: number): Promise<void> {
    if (input === 0) return this.collect(chunk);
    this.held[input].push(chunk);
    this.heldBytes += chunkBytes(chunk);
  }

  async onWatermark(): Promise<void> {}

  /** A round is emitted before the next is computed, so a LIMIT above ends a recursion that would not end itself. */
  async onBarrier(output: Output): Promise<void> {
    const isReusable = passesRowByRow(this.node.step);
    try {
      while (this.next.length > 0) {
        const rows = concatChunks(this.next).split(CHUNK_ROWS);
        this.next = [];
        this.round++;
        for (const chunk of rows) await output.chunk(chunk);
        const step = this.step ?? (await this.startStep());
        for (const chunk of rows) await step.feed(0, chunk);
        if (isReusable) continue;
        await step.graph.barrier();
        step.graph.close();
        this.step = undefined;
      }
    } finally {
      this.step?.graph.close();
    }
  }

  private async startStep(): Promise<Step> {
    const step = new Step(this.node, this.buildGraph, (chunk) => this.collect(chunk));
    this.step = step;
    await step.graph.start();
    for (let input = 1; input < this.held.length; input++) {
      for (const chunk of this.held[input]) await step.feed(input, chunk);
      await step.endInput(input);
    }
    return step;
  }

  private collect(chunk: StreamChunk): void {
    const isNew = Uint8Array.from(this.identify(chunk.columns, chunk.length), (identity) => {
      if (this.seen.has(identity)) return 0;
      if (!this.node.all) {
        this.seen.add(identity);
        this.heldBytes += datumBytes(identity);
      }
      if (this.round > 0) this.allowance.spend(identity.length);
      return 1;
    });
    const { ops, columns } = chunk.withVisibility(isNew).compact();
    if (ops.length === 0) return;
    const limit = this.allowance.exceeded(this.round);
    if (limit) throw runaway(limit);
    const round = new NumberColumn(new Float64Array(ops.length).fill(this.round));
    this.next.push(new StreamChunk(ops, [...columns.slice(0, this.node.types.length - 2), round, round]));
  }
}
