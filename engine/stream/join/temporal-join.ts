import { CHUNK_ROWS, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { PlanNode, TemporalJoinNode } from '../../plan/node.js';
import type { StateTable } from '../../state/state-table.js';
import { dropNoOpUpdates, inserts, netChanges, takeRows } from '../changes.js';
import type { Executor, ExecutorContext, Output, Watermark } from '../executor.js';
import { retractStored } from '../lookup.js';
import { valuesWhere } from '../memory/arrays.js';
import { KeyIndex } from '../memory/key-index.js';
import { Recency, refill } from '../memory/recency.js';
import { Turns, type Work } from '../turns/turns.js';
import { Matcher } from './matcher.js';
import { Probe } from './probe.js';
import { JoinSide } from './side.js';

/** Left rows wait for the barrier, so as to see the right side's changes of their own epoch, until this many have come. */
const MAX_WAITING_ROWS = 16 * CHUNK_ROWS;

/** Only the right side is kept to match against. Where left rows can be retracted, what they were joined to is stored. */
export class TemporalJoinExecutor implements Executor {
  private readonly matcher: Matcher;
  private readonly rightTable: StateTable;
  private readonly results: StateTable | undefined;
  private readonly turns: Turns;
  private keys!: KeyIndex;
  private recency!: Recency;
  private right!: JoinSide;
  private waiting: (StreamChunk | Watermark)[] = [];
  private waitingRows = 0;

  constructor(
    private readonly node: TemporalJoinNode,
    private readonly inputs: PlanNode[],
    context: ExecutorContext,
  ) {
    this.matcher = new Matcher(node, inputs, context);
    this.turns = new Turns(context);
    [this.rightTable, this.results] = node.tables.map((schema) => context.table(schema));
  }

  get cacheBytes(): number {
    return this.keys.bytes + this.recency.bytes + this.right.bytes;
  }

  async start(): Promise<void> {
    this.dropCache();
  }

  async onChunk(chunk: StreamChunk, input: number, output: Output): Promise<void> {
    if (input === 1) return this.right.apply(chunk, this.slotsOf(chunk, 1), null);
    this.waiting.push(dropNoOpUpdates(chunk));
    this.waitingRows += chunk.length;
    if (this.waitingRows >= MAX_WAITING_ROWS) await this.onBarrier(output);
  }

  async onWatermark({ column, value }: Watermark, input: number): Promise<void> {
    for (const [position, source] of this.node.output.entries()) {
      if (input === 0 && source === column) this.waiting.push({ column: position, value });
    }
  }

  async onBarrier(output: Output): Promise<void> {
    const { waiting } = this;
    this.waiting = [];
    this.waitingRows = 0;
    for (const message of waiting) await ('ops' in message ? this.join(message, output) : output.watermark(message));
  }

  async onVnodesChanged(): Promise<void> {
    this.dropCache();
  }

  evict(bytes: number): Promise<void> {
    return this.turns.run(this.eviction(bytes));
  }

  private *eviction(bytes: number): Work {
    if (this.cacheBytes <= bytes) return;
    const { keys, right } = this;
    const hottest = this.recency.hottestFirst(keys.slots());
    this.dropCache();
    yield* refill(
      hottest,
      bytes,
      () => this.cacheBytes,
      (from) => {
        const { slots } = this.keys.intern(keys.keys.take(from), from.length);
        this.right.open(slots);
        this.right.copyFrom(right, from, slots);
      },
    );
    if (this.cacheBytes > bytes) this.dropCache();
  }

  private async join(chunk: StreamChunk, output: Output): Promise<void> {
    const { results, node } = this;
    if (!results) {
      for (const joined of await this.probe(chunk, node.output)) await output.chunk(joined);
      return;
    }
    const { key, prefixLength, types } = results.schema;
    const identity = key.slice(0, prefixLength).map(({ column }) => column);
    const { before, after } = netChanges(chunk, types, identity);
    const retractions = await retractStored(results, chunk, before);
    for (const piece of retractions.project(node.output).split(CHUNK_ROWS)) await output.chunk(piece);
    const entering = valuesWhere(after, (row) => row >= 0);
    const entered = inserts(takeRows(chunk.columns, entering), entering.length);
    for (const joined of await this.probe(entered, [...types.keys()])) {
      results.writeChunk(joined);
      await output.chunk(joined.project(node.output));
    }
  }

  private async probe(chunk: StreamChunk, output: number[]): Promise<Iterable<StreamChunk>> {
    const keys = this.slotsOf(chunk, 0);
    this.recency.touch(keys, this.keys.capacity);
    await this.right.load(keys, this.turns);
    const plan = { matcher: this.matcher, joinType: this.node.joinType, output, side: 0, isFinal: true };
    return new Probe(plan, chunk, this.right).run(keys);
  }

  private slotsOf(chunk: StreamChunk, side: number): Int32Array {
    const { columns, skip } = this.matcher.keysOf(chunk, side);
    const { slots, added } = this.keys.intern(columns, chunk.length, skip);
    this.right.open(added);
    return slots;
  }

  private dropCache(): void {
    this.keys = new KeyIndex(this.matcher.keyTypes);
    this.recency = new Recency();
    this.right = new JoinSide(this.inputs[1], this.node.rightKeys, this.keys, this.rightTable, false);
  }
}
