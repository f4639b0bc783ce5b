import { type Column, columnOf } from '../chunk/column.js';
import type { StreamChunk } from '../chunk/stream-chunk.js';
import { compileProjection } from '../expr/compile.js';
import type { ExprContext } from '../expr/context.js';
import { type Expr, renumbered } from '../plan/expr.js';
import type { DataType } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';
import { inserts } from './changes.js';
import { silenced } from './report.js';

/** Evaluates expressions that are often bare columns, which need no code. */
export function compileColumns(exprs: Expr[], context: ExprContext): (chunk: StreamChunk) => Column[] {
  const indices = exprs.flatMap((expr) => (expr.kind === 'column' ? [expr.index] : []));
  if (indices.length === exprs.length) return (chunk) => indices.map((index) => chunk.columns[index]);
  return compileProjection(exprs, context);
}

/** An expression of one column, as a function of that column's watermark. It gives NULL where it fails. */
export function compileOfValue(expr: Expr, type: DataType, context: ExprContext): (value: Datum) => Datum {
  const evaluate = compileColumns([renumbered(expr, () => 0)], silenced(context));
  return (value) => evaluate(inserts([columnOf(type, [value])], 1))[0].get(0);
}
