import { type Column, columnOf } from '../chunk/column.js';
import { CHUNK_ROWS, StreamChunk } from '../chunk/stream-chunk.js';
import { type Call, columnRef, constant, type Expr, rewriteExpr } from '../plan/expr.js';
import { type DataType, INT8 } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';
import { SqlError } from '../types/sql-error.js';
import { formatDatum } from '../types/text.js';
import { ERROR_REPORTER, type ExprContext } from './context.js';
import { Emitter, failureHandler, leafValue } from './emitter.js';
import { implementationOf } from './implementation.js';
import { type Kernel, Program } from './program.js';
import { isSetReturning, needsConnection, volatilityOf } from './properties.js';
import { callsUserFunction, compileWithUserCalls } from './user-calls.js';

const ONE_ROW = new StreamChunk(new Uint8Array(1), []);
/** A longer value is cheaper to compute than to keep in a plan. */
const MAX_FOLDED_LENGTH = 65_536;

/** The kernel evaluates hidden rows too: give it a compact chunk. */
export function compileProjection(exprs: readonly Expr[], context: ExprContext): Kernel<Column[]> {
  if (exprs.some(callsUserFunction)) {
    const kernels = exprs.map((expr) => compileColumn(expr, context));
    return (chunk) => kernels.map((kernel) => kernel(chunk));
  }
  const program = new Program();
  const emitter = new Emitter(program, context);
  const columns = exprs.map((expr) =>
    expr.kind === 'column' ? `chunk.columns[${Number(expr.index)}]` : program.output(emitter.emit(expr), expr.type),
  );
  return program.finish(`[${columns.join(', ')}]`);
}

function compileColumn(expr: Expr, context: ExprContext): Kernel<Column> {
  return compileWithUserCalls(expr, context, (plain) => {
    const kernel = compileProjection([plain], context);
    return (chunk) => kernel(chunk)[0];
  });
}

/** One byte a row: 1 where the predicate is true. */
export function compilePredicate(predicate: Expr, context: ExprContext): Kernel<Uint8Array> {
  if (callsUserFunction(predicate)) {
    const evaluate = compileColumn(predicate, context);
    const test = compilePredicate(columnRef(0, predicate.type), context);
    return (chunk) => test(new StreamChunk(chunk.ops, [evaluate(chunk)]));
  }
  const program = new Program();
  return program.finish(program.mask(new Emitter(program, context).emit(predicate)));
}

export function evaluateConstant(expr: Expr, context: ExprContext): Datum {
  if (expr.kind === 'constant' || expr.kind === 'parameter') return leafValue(expr, context);
  return compileProjection([expr], context)(ONE_ROW)[0].get(0);
}

/** Computes what is the same on every run. A call that fails stays, to fail only if a row reaches it. */
export function foldConstants(expr: Expr, context: ExprContext): Expr {
  const strict = context.with(ERROR_REPORTER, (error) => {
    throw error;
  });
  return rewriteExpr(expr, (part) => {
    if (part.kind !== 'call' || !part.args.every((arg) => arg.kind === 'constant')) return part;
    if (volatilityOf(part) !== 'immutable' || isSetReturning(part) || needsConnection(part) || !survivesText(part.type))
      return part;
    try {
      const value = evaluateConstant(part, strict);
      const text = value === null ? null : formatDatum(value, part.type);
      return text !== null && text.length > MAX_FOLDED_LENGTH ? part : constant(text, part.type);
    } catch (error) {
      if (error instanceof SqlError) return part;
      throw error;
    }
  });
}

/** The text of a ragged array, or of a struct of no fields, does not read back. */
function survivesText(type: DataType): boolean {
  if (type.kind === 'struct') return type.fields.length > 0 && type.fields.every((field) => survivesText(field.type));
  if (type.kind === 'array') return type.element.kind !== 'array' && survivesText(type.element);
  return type.kind !== 'unknown';
}

export interface Expansion {
  /** The input row of each result. */
  rows: Int32Array;
  /** One for each call, then the ordinal. */
  columns: Column[];
}

/** Runs the calls in step, padding the shorter with NULL. Results come in pieces, so a long series needs no memory. */
export function compileSetReturning(calls: readonly Expr[], context: ExprContext): Kernel<Iterable<Expansion>> {
  const sources = calls.map((expr) => {
    const givesSet = isSetReturning(expr);
    const single = { run: (value: Datum) => [value], takesNulls: true, name: '' };
    const { run, takesNulls, name } = givesSet ? implementationOf(expr as Call, context) : single;
    const evaluate = compileProjection(givesSet ? (expr as Call).args : [expr], context);
    const fail = failureHandler(context, name);
    return (chunk: StreamChunk) => {
      const columns = evaluate(chunk);
      return function* (row: number): Generator<Datum, void> {
        const args = columns.map((column) => column.get(row));
        try {
          if (takesNulls || !args.includes(null)) yield* (run as (...args: Datum[]) => Iterable<Datum>)(...args);
        } catch (error) {
          fail(error, chunk.ops[row]);
        }
      };
    };
  });
  const types = [...calls.map((expr) => expr.type), INT8];
  return function* (chunk) {
    const starts = sources.map((source) => source(chunk));
    const rows: number[] = [];
    const values = types.map((): Datum[] => []);
    const take = (): Expansion => ({
      rows: Int32Array.from(rows.splice(0)),
      columns: types.map((type, i) => columnOf(type, values[i].splice(0))),
    });
    for (let row = 0; row < chunk.length; row++) {
      const iterators = starts.map((start) => start(row));
      for (let ordinal = 1; ; ordinal++) {
        const results = iterators.map((iterator) => iterator.next());
        if (results.every(({ done }) => done)) break;
        for (const [i, { value }] of results.entries()) values[i].push(value ?? null);
        values[calls.length].push(ordinal);
        if (rows.push(row) === CHUNK_ROWS) yield take();
      }
    }
    if (rows.length > 0) yield take();
  };
}
