import { concatChunks } from '../../chunk/concat.js';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { compileProjection } from '../../expr/compile.js';
import type { ExprContext } from '../../expr/context.js';
import type { Expr } from '../../plan/expr.js';
import type { RowBuilder } from '../../sql/binder/index.js';
import { inserts } from '../../stream/changes.js';
import { PacedKernel } from '../../stream/turns/paced-kernel.js';

/** For the expressions of a table's definition: its defaults, generated columns and checks. */
export interface RowContext {
  expr: ExprContext;
  beforeChunk(): Promise<void> | undefined;
}

export async function project(exprs: Expr[], rows: StreamChunk, context: RowContext): Promise<StreamChunk> {
  const compile = (expr: ExprContext): ReturnType<typeof compileProjection> => compileProjection(exprs, expr);
  const isQuick = rows.length <= 1 || exprs.every(({ kind }) => kind === 'column' || kind === 'constant');
  if (isQuick) return inserts(compile(context.expr)(rows), rows.length);
  const pieces: StreamChunk[] = [];
  const kernel = new PacedKernel(exprs, compile, { ...context, isBatch: true });
  await kernel.each(rows, ({ length }, columns) => void pieces.push(inserts(columns, length)));
  return concatChunks(pieces);
}

/** Rows of the table, from rows of the builder's fields. */
export async function wholeRows(
  { row, generating }: RowBuilder,
  supplied: StreamChunk,
  context: RowContext,
): Promise<StreamChunk> {
  const rows = await project(row, supplied, context);
  return generating.every((expr, i) => expr.kind === 'column' && expr.index === i)
    ? rows
    : project(generating, rows, context);
}
