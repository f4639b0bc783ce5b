import type { Column } from '../../chunk/column.js';
import { CHUNK_ROWS, type StreamChunk } from '../../chunk/stream-chunk.js';
import { compilePredicate } from '../../expr/compile.js';
import { renumbered } from '../../plan/expr.js';
import type { JoinNode, PlanNode, TemporalJoinNode } from '../../plan/node.js';
import type { DataType } from '../../types/data-type.js';
import { anyNull, inserts, pick } from '../changes.js';
import { windowFirst } from '../layout-parts.js';
import { type KernelContext, PacedKernel } from '../turns/paced-kernel.js';
import { type JoinSide, NONE } from './side.js';

/** Pair i is row `rows[i]` of a chunk with cached row `others[i]` of the other side. Either may be NONE. */
export interface Pairs {
  rows: Int32Array;
  others: Int32Array;
}

export const NO_PAIRS: Pairs = { rows: new Int32Array(0), others: new Int32Array(0) };

/** Finds the pairs of rows that a join's keys and condition accept. */
export class Matcher {
  /** By side, in the order of the tables' keys. */
  readonly keyColumns: number[][];
  readonly keyTypes: DataType[];
  private readonly nullSafe: boolean[];
  private readonly leftWidth: number;
  private readonly conditionColumns: number[] = [];
  private readonly test: PacedKernel<Uint8Array> | undefined;

  constructor(node: JoinNode | TemporalJoinNode, [left]: PlanNode[], context: KernelContext) {
    const window = node.kind === 'join' ? node.windowKey : undefined;
    this.keyColumns = [node.leftKeys, node.rightKeys].map((keys) => windowFirst(keys, window));
    this.keyTypes = pick(left.types, this.keyColumns[0]);
    this.nullSafe = windowFirst(node.nullSafe, window);
    this.leftWidth = left.types.length;
    if (!node.condition) return;
    const used = this.conditionColumns;
    const condition = renumbered(node.condition, (column) =>
      used.includes(column) ? used.indexOf(column) : used.push(column) - 1,
    );
    this.test = new PacedKernel([condition], (expr) => compilePredicate(condition, expr), context);
  }

  /** A chunk's key columns, and the rows in which a NULL rules out every match. */
  keysOf(chunk: StreamChunk, side: number): { columns: Column[]; skip: Uint8Array | null } {
    const columns = pick(chunk.columns, this.keyColumns[side]);
    return { columns, skip: anyNull(columns.filter((_, position) => !this.nullSafe[position])) };
  }

  /** Columns of the left and right sides end to end, for pairs in which the chunk is of `side`. */
  columnsOf(wanted: readonly number[], chunk: StreamChunk, side: number, other: JoinSide, pairs: Pairs): Column[] {
    return wanted.map((column) => {
      const isLeft = column < this.leftWidth;
      const index = isLeft ? column : column - this.leftWidth;
      return isLeft === (side === 0)
        ? chunk.columns[index].take(pairs.rows)
        : other.rows.vectors[index].column.take(pairs.others);
    });
  }

  /**
   * In the order of the chunk's rows, and in batches that each take a moment to find. A batch may be empty.
   *
   * @param matches If given, a row with a count here by the end of a batch is not paired further.
   */
  *pairs(chunk: StreamChunk, side: number, keys: Int32Array, other: JoinSide, matches?: Int32Array): Generator<Pairs> {
    const cursor = { row: -1, other: NONE };
    const isFirstEnough = matches !== undefined && !this.test;
    for (;;) {
      const before = { ...cursor };
      const candidates = nextCandidates(cursor, keys, other, isFirstEnough, this.test?.rows ?? CHUNK_ROWS);
      if (candidates.rows.length === 0) return;
      const accepted = this.accepted(chunk, side, other, candidates);
      if (!accepted) Object.assign(cursor, before);
      yield accepted ?? NO_PAIRS;
      if (matches && matches[cursor.row] > 0) cursor.other = NONE;
    }
  }

  /** Undefined if there were too many candidates to test in one turn. */
  private accepted(chunk: StreamChunk, side: number, other: JoinSide, candidates: Pairs): Pairs | undefined {
    if (!this.test) return candidates;
    const { rows, others } = candidates;
    const passes = this.test.attempt(
      inserts(this.columnsOf(this.conditionColumns, chunk, side, other, candidates), rows.length),
    );
    if (!passes) return undefined;
    let count = 0;
    for (let i = 0; i < rows.length; i++) {
      if (passes[i] === 0) continue;
      rows[count] = rows[i];
      others[count++] = others[i];
    }
    return { rows: rows.subarray(0, count), others: others.subarray(0, count) };
  }
}

const scratchRows = new Int32Array(CHUNK_ROWS);
const scratchOthers = new Int32Array(CHUNK_ROWS);

function nextCandidates(
  cursor: { row: number; other: number },
  keys: Int32Array,
  { first, next }: JoinSide,
  isFirstEnough: boolean,
  most: number,
): Pairs {
  let { row, other } = cursor;
  let count = 0;
  while (count < most) {
    if (other !== NONE) {
      scratchRows[count] = row;
      scratchOthers[count++] = other;
      other = isFirstEnough ? NONE : next[other];
    } else if (row + 1 === keys.length) break;
    else if (keys[++row] !== NONE) other = first[keys[row]];
  }
  cursor.row = row;
  cursor.other = other;
  return { rows: scratchRows.slice(0, count), others: scratchOthers.slice(0, count) };
}
