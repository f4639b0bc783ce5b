import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { JoinNode, PlanNode } from '../../plan/node.js';
import type { StateTable } from '../../state/state-table.js';
import { CachedVnodes } from '../cached-vnodes.js';
import { dropNoOpUpdates } from '../changes.js';
import type { Executor, ExecutorContext, Output, Watermark } from '../executor.js';
import { valuesWhere } from '../memory/arrays.js';
import { rowsBelow } from '../memory/compare.js';
import { KeyIndex } from '../memory/key-index.js';
import { Recency, refill } from '../memory/recency.js';
import { atOnce, Turns, type Work } from '../turns/turns.js';
import { tracksMatches } from './alone.js';
import { Matcher } from './matcher.js';
import { Probe } from './probe.js';
import { JoinSide, NONE } from './side.js';
import { type Expiry, JoinWatermarks } from './watermarks.js';

/** Between barriers, expired rows are looked for once this many have come. */
const SWEPT_BETWEEN_BARRIERS = 8192;

/** A symmetric hash join: each change meets the other side's rows under its key, and is then stored on its own side. */
export class JoinExecutor implements Executor {
  private readonly matcher: Matcher;
  private readonly watermarks: JoinWatermarks;
  private readonly tables: StateTable[];
  private readonly turns: Turns;
  private keys!: KeyIndex;
  private recency!: Recency;
  private sides!: JoinSide[];
  private cached!: CachedVnodes;
  /** The latest for each side and column. */
  private readonly expiries = new Map<string, Expiry>();
  private cleaned = new Set<Expiry>();
  private sweptKeys = 0;

  constructor(
    private readonly node: JoinNode,
    private readonly inputs: PlanNode[],
    private readonly context: ExecutorContext,
  ) {
    this.matcher = new Matcher(node, inputs, context);
    this.turns = new Turns(context);
    this.watermarks = new JoinWatermarks(node, inputs, context.expr);
    this.tables = node.tables.map((schema) => context.table(schema));
  }

  get cacheBytes(): number {
    return this.keys.bytes + this.recency.bytes + this.sides[0].bytes + this.sides[1].bytes;
  }

  async start(): Promise<void> {
    this.dropCache();
  }

  async onChunk(given: StreamChunk, side: number, output: Output): Promise<void> {
    const chunk = dropNoOpUpdates(given);
    const { node, matcher, sides } = this;
    const { columns, skip } = matcher.keysOf(chunk, side);
    const { slots: keys, added } = this.keys.intern(columns, chunk.length, skip);
    this.recency.touch(keys, this.keys.capacity);
    for (const each of sides) each.open(added);
    await sides[1 - side].load(keys, this.turns);
    const plan = { matcher, joinType: node.joinType, output: node.output, side, isFinal: false };
    const probe = new Probe(plan, chunk, sides[1 - side]);
    for (const joined of probe.run(keys)) await output.chunk(joined);
    sides[side].apply(chunk, keys, probe.matches);
    if (!sides[side].cachePays()) this.dropSide(side);
  }

  async onWatermark(watermark: Watermark, input: number, output: Output): Promise<void> {
    const { outputs, expiries } = this.watermarks.advance(input, watermark);
    for (const expiry of expiries) this.expiries.set(`${expiry.side} ${expiry.column}`, expiry);
    if (expiries.length > 0) this.sweep(SWEPT_BETWEEN_BARRIERS);
    for (const derived of outputs) await output.watermark(derived);
  }

  async onBarrier(): Promise<void> {
    this.sweep(0);
    for (const side of this.sides) await this.turns.run(side.writeUnwritten());
    const latest = new Set(this.expiries.values());
    for (const expiry of latest) {
      // A table is cleaned by one column: the first that can expire, in the order of its key.
      const table = this.tables[expiry.side];
      if (!this.cleaned.has(expiry) && expiry.column === this.cleaningColumn(expiry.side))
        table.cleanBelow(expiry.column, expiry.value);
    }
    this.cleaned = latest;
  }

  async onVnodesChanged(): Promise<void> {
    const standing = this.cached.moveTo(this.context.vnodes);
    if (standing === 'stale') this.dropCache();
    else if (standing === 'partial') for (const side of this.sides) side.isComplete = false;
  }

  evict(bytes: number): Promise<void> {
    return this.turns.run(this.eviction(bytes));
  }

  private *eviction(bytes: number): Work {
    if (this.cacheBytes <= bytes) return;
    for (const side of this.sides) yield* side.writeUnwritten();
    const { keys, cached } = this;
    const old = [...this.sides];
    const hottest = this.recency.hottestFirst(keys.slots());
    const size = (): number => this.cacheBytes;
    // The smaller side may be all that its table holds, and then needs no reads for as long as it stays.
    const larger = Number(old[1].bytes > old[0].bytes);
    this.dropSide(larger);
    if (size() <= bytes) {
      yield* refill(hottest, bytes, size, (slots) => this.sides[larger].copyFrom(old[larger], slots, slots));
      if (size() > bytes) this.dropSide(larger);
      return this.sweepKeys();
    }
    this.dropCache();
    // The keys that stay may be of vnodes that have left.
    this.cached = cached;
    yield* refill(hottest, bytes, size, (from) => {
      const { slots } = this.keys.intern(keys.keys.take(from), from.length);
      for (const [index, side] of this.sides.entries()) {
        side.open(slots);
        side.copyFrom(old[index], from, slots);
      }
    });
    if (size() > bytes) this.dropCache();
  }

  private cleaningColumn(side: number): number | undefined {
    const { windowKey, expiries } = this.node;
    return windowKey === undefined
      ? expiries?.find((expiry) => expiry.side === side)?.column
      : this.matcher.keyColumns[side][0];
  }

  /** Drops expired rows and keys without rows. It reads all of either, so it waits until they have grown. */
  private sweep(leastGrowth: number): void {
    const { keys } = this;
    const hasGrown = (size: number, before: number, capacity: number): boolean =>
      size - before > Math.max(leastGrowth, before / 2, capacity / 16);
    for (const [side, cached] of this.sides.entries()) {
      if (!hasGrown(cached.rows.size, cached.sweptSize, cached.rows.capacity)) continue;
      for (const { column, value } of [...this.expiries.values()].filter((expiry) => expiry.side === side)) {
        const { column: values } = cached.rows.vectors[column];
        cached.drop(rowsBelow(this.inputs[side].types[column], values, value, cached.slots()));
      }
      cached.sweptSize = cached.rows.size;
    }
    if (hasGrown(keys.size, this.sweptKeys, keys.capacity)) this.sweepKeys();
  }

  private sweepKeys(): void {
    const { keys } = this;
    const [{ first: left }, { first: right }] = this.sides;
    keys.remove(valuesWhere(keys.slots(), (key) => left[key] === NONE && right[key] === NONE));
    this.sweptKeys = keys.size;
  }

  private dropSide(side: number): void {
    atOnce(this.sides[side].writeUnwritten());
    this.sides[side] = this.emptySide(side);
  }

  private dropCache(): void {
    this.cached = new CachedVnodes(this.context.vnodes);
    this.keys = new KeyIndex(this.matcher.keyTypes);
    this.recency = new Recency();
    this.sides = [this.emptySide(0), this.emptySide(1)];
    this.sweptKeys = 0;
  }

  private emptySide(side: number): JoinSide {
    const { inputs, matcher, keys, tables, node } = this;
    const expires = this.cleaningColumn(side) !== undefined;
    return new JoinSide(inputs[side], matcher.keyColumns[side], keys, tables[side], tracksMatches(node, side), expires);
  }
}
