import { CHUNK_ROWS, StreamChunk } from '../../chunk/stream-chunk.js';
import type { JoinNode, PlanNode, TemporalJoinNode } from '../../plan/node.js';
import { inserts } from '../changes.js';
import type { Executor, ExecutorContext, Output } from '../executor.js';
import { piecesOf, valuesWhere } from '../memory/arrays.js';
import { chunkBytes } from '../memory/chunk-bytes.js';
import { KeyIndex } from '../memory/key-index.js';
import { tracksMatches } from './alone.js';
import { Matcher } from './matcher.js';
import { Probe } from './probe.js';
import { JoinSide, NONE } from './side.js';

/** A join in a SELECT: the left rows probe, in their order, once the right side is whole. So every row emitted is final. */
export class BatchJoinExecutor implements Executor {
  private readonly matcher: Matcher;
  private readonly keys: KeyIndex;
  private readonly right: JoinSide;
  private readonly keepsRight: boolean;
  /** The left rows that came before the right side ended. */
  private held: StreamChunk[] | undefined = [];
  private heldBytes = 0;

  constructor(
    private readonly node: JoinNode | TemporalJoinNode,
    private readonly inputs: PlanNode[],
    context: ExecutorContext,
  ) {
    this.matcher = new Matcher(node, inputs, context.expr);
    this.keys = new KeyIndex(this.matcher.keyTypes);
    this.keepsRight = tracksMatches(node, 1);
    this.right = new JoinSide(inputs[1], node.rightKeys, this.keys, undefined, this.keepsRight);
  }

  get cacheBytes(): number {
    return this.keys.bytes + this.right.bytes + this.heldBytes;
  }

  async onChunk(chunk: StreamChunk, input: number, output: Output): Promise<void> {
    if (input === 1) {
      const { columns, skip } = this.matcher.keysOf(chunk, 1);
      const { slots, added } = this.keys.intern(columns, chunk.length, this.keepsRight ? null : skip);
      this.right.open(added);
      this.right.apply(chunk, slots, null);
    } else if (this.held) {
      this.held.push(chunk);
      this.heldBytes += chunkBytes(chunk);
    } else await this.probe(chunk, output);
  }

  async onWatermark(): Promise<void> {}

  async onInputEnd(input: number, output: Output): Promise<void> {
    const { held } = this;
    if (input === 0 || !held) return;
    this.held = undefined;
    for (const chunk of held) await this.probe(chunk, output);
    this.heldBytes = 0;
  }

  async onBarrier(output: Output): Promise<void> {
    if (!this.keepsRight) return;
    const { right } = this;
    const noRows = StreamChunk.fromRows(this.inputs[0].types, []);
    const unmatched = valuesWhere(right.slots(), (row) => right.matches[row] === 0);
    for (const others of piecesOf(unmatched, CHUNK_ROWS)) {
      const pairs = { rows: new Int32Array(others.length).fill(NONE), others };
      await output.chunk(inserts(this.matcher.columnsOf(this.node.output, noRows, 0, right, pairs), others.length));
    }
  }

  private async probe(chunk: StreamChunk, output: Output): Promise<void> {
    const { matcher, node } = this;
    const { columns, skip } = matcher.keysOf(chunk, 0);
    const plan = { matcher, joinType: node.joinType, output: node.output, side: 0, isFinal: true };
    for (const joined of new Probe(plan, chunk, this.right).run(this.keys.find(columns, chunk.length, skip))) {
      await output.chunk(joined);
    }
  }
}
