import { CHUNK_ROWS, DELETE, INSERT, StreamChunk } from '../../chunk/stream-chunk.js';
import type { JoinType } from '../../plan/node.js';
import { IntList, piecesOf } from '../memory/arrays.js';
import { type Alone, aloneIn } from './alone.js';
import { type Matcher, NO_PAIRS, type Pairs } from './matcher.js';
import { type JoinSide, NONE } from './side.js';

export interface ProbePlan {
  matcher: Matcher;
  joinType: JoinType;
  output: readonly number[];
  /** The side that the chunks are of. */
  side: number;
  /** No row is ever retracted, so a row of the other side is emitted alone, if at all, only at the end. */
  isFinal: boolean;
}

/** For a chunk that meets the other side block by block. */
export interface EarlierMatches {
  /** One byte a row, 1 once any block has matched it. The probe adds its own. */
  isMatched: Uint8Array;
  /** Only after the last block is it known which rows are alone. */
  isLastBlock: boolean;
}

/**
 * The output for one chunk of one side: Δ(L ⋈ R) = ΔL ⋈ R, and the rows that start or stop being alone as their
 * count of matches leaves or reaches 0. A row of the other side that loses its last match is emitted only at the end,
 * if it has not found another: so an update never shows a padded row in passing.
 */
export class Probe {
  /** For each row of the chunk, where the join needs it. */
  readonly matches: Int32Array | null;
  private readonly own: Alone;
  private readonly others: Alone;
  private readonly emitsPairs: boolean;
  /** The rows of the chunk before this one have all their matches. */
  private settled = 0;
  private readonly bereft = new Set<number>();
  private readonly ops = new IntList();
  private readonly rows = new IntList();
  private readonly otherRows = new IntList();

  constructor(
    private readonly plan: ProbePlan,
    private readonly chunk: StreamChunk,
    private readonly other: JoinSide,
    private readonly earlier?: EarlierMatches,
  ) {
    this.own = aloneIn(plan.joinType, plan.side);
    this.others = aloneIn(plan.joinType, 1 - plan.side);
    this.emitsPairs = plan.joinType !== 'semi' && plan.joinType !== 'anti';
    this.matches = this.own === 'never' ? null : new Int32Array(chunk.length);
    if (earlier) this.matches?.set(earlier.isMatched);
  }

  /** It gives a chunk, if only an empty one, for each moment of work, so that emitting them ends its turn. */
  *run(keys: Int32Array): Generator<StreamChunk> {
    const { matcher, side, joinType, isFinal } = this.plan;
    const enough = isFinal && !this.emitsPairs ? (this.matches as Int32Array) : undefined;
    for (const pairs of matcher.pairs(this.chunk, side, keys, this.other, enough)) {
      if (joinType === 'inner') yield this.chunkOf(this.opsOf(pairs.rows), pairs);
      else {
        this.visit(pairs);
        yield this.ops.length >= CHUNK_ROWS / 2 ? this.drain() : this.chunkOf(new Uint8Array(0), NO_PAIRS);
      }
    }
    this.settle(this.chunk.length);
    for (const others of piecesOf(Int32Array.from(this.bereft), CHUNK_ROWS)) {
      for (const other of others) this.emit(this.others === 'matched' ? DELETE : INSERT, NONE, other);
      yield this.drain();
    }
    if (this.ops.length > 0) yield this.drain();
  }

  private visit({ rows, others }: Pairs): void {
    for (let i = 0; i < rows.length; i++) {
      const row = rows[i];
      const op = this.chunk.ops[row] & DELETE;
      if (this.matches !== null) {
        this.settle(row);
        this.matches[row]++;
      }
      if (this.others !== 'never') this.rematch(others[i], op);
      if (this.emitsPairs) this.emit(op, row, others[i]);
    }
  }

  private rematch(row: number, op: number): void {
    const { matches, unwritten } = this.other;
    if (this.plan.isFinal) {
      matches[row] = 1;
      return;
    }
    unwritten.add(row);
    if (op === DELETE) {
      if (--matches[row] === 0) this.bereft.add(row);
    } else if (++matches[row] === 1 && !this.bereft.delete(row)) {
      this.emit(this.others === 'matched' ? INSERT : DELETE, NONE, row);
    }
  }

  private settle(end: number): void {
    if (this.matches === null) return;
    for (; this.settled < end; this.settled++) {
      const isMatched = this.matches[this.settled] > 0;
      if (this.earlier) this.earlier.isMatched[this.settled] = Number(isMatched);
      if (this.earlier?.isLastBlock === false) continue;
      if (isMatched === (this.own === 'matched')) this.emit(this.chunk.ops[this.settled] & DELETE, this.settled, NONE);
    }
  }

  private emit(op: number, row: number, other: number): void {
    this.ops.push(op);
    this.rows.push(row);
    this.otherRows.push(other);
  }

  private opsOf(rows: Int32Array): Uint8Array {
    const ops = new Uint8Array(rows.length);
    const given = this.chunk.ops;
    for (let i = 0; i < rows.length; i++) ops[i] = given[rows[i]] & DELETE;
    return ops;
  }

  private drain(): StreamChunk {
    return this.chunkOf(new Uint8Array(this.ops.drain()), { rows: this.rows.drain(), others: this.otherRows.drain() });
  }

  private chunkOf(ops: Uint8Array, pairs: Pairs): StreamChunk {
    const { matcher, output, side } = this.plan;
    return new StreamChunk(ops, matcher.columnsOf(output, this.chunk, side, this.other, pairs));
  }
}
