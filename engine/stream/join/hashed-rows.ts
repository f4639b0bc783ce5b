import { CHUNK_ROWS, StreamChunk } from '../../chunk/stream-chunk.js';
import type { JoinNode, PlanNode, TemporalJoinNode } from '../../plan/node.js';
import { inserts } from '../changes.js';
import { piecesOf, valuesWhere } from '../memory/arrays.js';
import { KeyIndex } from '../memory/key-index.js';
import { tracksMatches } from './alone.js';
import type { Matcher } from './matcher.js';
import { type EarlierMatches, Probe } from './probe.js';
import { JoinSide, NONE } from './side.js';

/** In a SELECT: some or all of a join's right rows, in memory and by key. */
export class HashedRows {
  private readonly keys: KeyIndex;
  private readonly side: JoinSide;
  private readonly keepsUnmatched: boolean;

  constructor(
    private readonly node: JoinNode | TemporalJoinNode,
    private readonly inputs: PlanNode[],
    private readonly matcher: Matcher,
  ) {
    this.keys = new KeyIndex(matcher.keyTypes);
    this.keepsUnmatched = tracksMatches(node, 1);
    this.side = new JoinSide(inputs[1], node.rightKeys, this.keys, undefined, this.keepsUnmatched);
  }

  get bytes(): number {
    return this.keys.bytes + this.side.bytes;
  }

  add(chunk: StreamChunk): void {
    const { columns, skip } = this.matcher.keysOf(chunk, 1);
    const { slots, added } = this.keys.intern(columns, chunk.length, this.keepsUnmatched ? null : skip);
    this.side.open(added);
    this.side.apply(chunk, slots, null);
  }

  /** The rows, in the order they came. */
  *chunks(): Generator<StreamChunk> {
    for (const slots of piecesOf(this.side.slots(), CHUNK_ROWS))
      yield inserts(this.side.rows.take(slots), slots.length);
  }

  /** The join's output for left rows. For `earlier`, see `Probe`. */
  probe(chunk: StreamChunk, earlier?: EarlierMatches): Iterable<StreamChunk> {
    const { matcher, node } = this;
    const { columns, skip } = matcher.keysOf(chunk, 0);
    const plan = { matcher, joinType: node.joinType, output: node.output, side: 0, isFinal: true };
    return new Probe(plan, chunk, this.side, earlier).run(this.keys.find(columns, chunk.length, skip));
  }

  /** Once all left rows have probed: the output for the rows that none matched. */
  *unmatched(): Generator<StreamChunk> {
    if (!this.keepsUnmatched) return;
    const { side } = this;
    const noRows = StreamChunk.fromRows(this.inputs[0].types, []);
    const unmatched = valuesWhere(side.slots(), (row) => side.matches[row] === 0);
    for (const others of piecesOf(unmatched, CHUNK_ROWS)) {
      const pairs = { rows: new Int32Array(others.length).fill(NONE), others };
      yield inserts(this.matcher.columnsOf(this.node.output, noRows, 0, side, pairs), others.length);
    }
  }
}
