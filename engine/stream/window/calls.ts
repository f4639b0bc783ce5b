import type { Column } from '../../chunk/column.js';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { ExprContext } from '../../expr/context.js';
import type { Expr } from '../../plan/expr.js';
import type { OverWindowNode, PlanNode } from '../../plan/node.js';
import type { Datum, Row } from '../../types/datum.js';
import { compileColumns } from '../evaluate.js';
import { datumBytes } from '../memory/vector.js';
import { report } from '../report.js';
import type { Turns, Work } from '../turns/turns.js';
import { peersOf, rowOrder } from './frame.js';
import { LongResult, type WindowFunction, windowFunction } from './functions.js';

/**
 * The calls of a window. They work on rows that hold the input's columns, the calls' results, whether the row has
 * been emitted, and then those arguments that are not input columns.
 */
export class WindowCalls {
  readonly functions: WindowFunction[];
  readonly inputWidth: number;
  readonly emittedColumn: number;
  /** The size of the rows that are accounted for, which grows as their results are computed. */
  bytes = 0;
  private readonly evaluate: (chunk: StreamChunk) => Column[];

  constructor(
    private readonly node: OverWindowNode,
    input: PlanNode,
    private readonly context: ExprContext,
    private readonly turns: Turns,
  ) {
    this.inputWidth = input.types.length;
    this.emittedColumn = node.types.length;
    const computed: Expr[] = [];
    const columnOf = (expr: Expr): number =>
      expr.kind === 'column' ? expr.index : this.emittedColumn + computed.push(expr);
    const ordering = {
      order: node.order,
      types: input.types,
      peers: peersOf(rowOrder(node.order, input.types)),
      context,
    };
    this.functions = node.calls.map((call, index) => {
      const columns = {
        args: call.args.map(columnOf),
        filter: call.filter && columnOf(call.filter),
        result: this.inputWidth + index,
      };
      return windowFunction(call, columns, ordering);
    });
    this.evaluate = compileColumns(computed, context);
  }

  /** From a chunk of the input, or of the table. */
  rowsOf(chunk: StreamChunk, isStored: boolean): Row[] {
    const computed = this.evaluate(chunk);
    return Array.from(chunk.ops, (_, index) => {
      const row = chunk.row(index);
      while (row.length < this.emittedColumn) row.push(null);
      if (row.length === this.emittedColumn) row.push(isStored);
      for (const column of computed) row.push(column.get(index));
      return row;
    });
  }

  /** Sets one call's result in the rows from `start` up to `end`. */
  *compute(call: number, rows: readonly Row[], start: number, end: number): Work {
    const { turns } = this;
    const resultOf = this.functions[call].over(rows, turns);
    const column = this.inputWidth + call;
    for (let i = start; i < end; i++) {
      let result: Datum;
      try {
        const found = resultOf(i);
        result = found instanceof LongResult ? yield* found.work : found;
      } catch (error) {
        result = report(this.context, this.node.calls[call].name, error);
      }
      const bytes = datumBytes(result);
      this.bytes += bytes - datumBytes(rows[i][column]);
      rows[i][column] = result;
      if (turns.isDue(1 + (bytes >> 10))) yield;
    }
  }

  *computeAll(rows: readonly Row[], start: number, end: number): Work {
    for (const call of this.functions.keys()) yield* this.compute(call, rows, start, end);
  }

  /** The executor begins to hold the row, or with a sign of -1 ceases to. */
  account(row: Row, sign: 1 | -1): void {
    this.bytes += sign * datumBytes(row);
  }

  /** To be called when a partition's rows have changed. */
  reset(): void {
    for (const { reach } of this.functions) reach.reset?.();
  }
}
