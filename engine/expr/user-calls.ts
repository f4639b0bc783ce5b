import type { Column } from '../chunk/column.js';
import { StreamChunk } from '../chunk/stream-chunk.js';
import type { FunctionObject } from '../plan/catalog.js';
import { type Call, columnRef, type Expr, someExpr, type UdfCall } from '../plan/expr.js';
import type { Datum } from '../types/datum.js';
import { SqlError, unsupported } from '../types/sql-error.js';
import { ContextKey, type ExprContext, FUNCTION_LOOKUP } from './context.js';
import { failureHandler } from './emitter.js';
import type { Kernel } from './program.js';

// A user's function runs in a sandbox, which is entered once for many rows. So an expression that calls one is
// evaluated a column at a time down to that call, and not a row at a time.

/** A row that it hands to `fail` is NULL. A table function gives each row's results as an array. */
export type BatchFunction = (args: Column[], count: number, fail: (row: number, error: SqlError) => void) => Column;

export const UDF_RUNTIME = new ContextKey<(definition: FunctionObject) => BatchFunction>('UDF runtime');

type Compile = (expr: Expr) => Kernel<Column>;

/** For the forms that skip operands: whether a value of the operand at a position settles the row. */
const SETTLES = new Map<string, (value: Datum, position: number) => boolean>([
  ['and', (value) => value === false],
  ['or', (value) => value === true],
  ['coalesce', (value) => value !== null],
  ['case', (value, position) => position % 2 === 0 && value === true],
]);

export function callsUserFunction(expr: Expr): boolean {
  return someExpr(expr, ({ kind }) => kind === 'udf');
}

export function userFunction(id: number, context: ExprContext): FunctionObject {
  const lookUp = context.get(FUNCTION_LOOKUP);
  if (!lookUp) throw unsupported('a user-defined function in this place');
  const definition = lookUp(id);
  if (!definition) throw new SqlError('42883', `function ${id} does not exist`);
  return definition;
}

/** Evaluates for some rows, and gives NULL for the others. */
function onRows(chunk: StreamChunk, rows: Int32Array, evaluate: Kernel<Column>): Column {
  if (rows.length === chunk.length) return evaluate(chunk);
  const positions = new Int32Array(chunk.length).fill(-1);
  for (let i = 0; i < rows.length; i++) positions[rows[i]] = i;
  return evaluate(chunk.take(rows)).take(positions);
}

function rowsOf({ length }: StreamChunk): Int32Array {
  return new Int32Array(length).map((_, row) => row);
}

function compileCall({ functionId, args }: UdfCall, context: ExprContext, compile: Compile): Kernel<Column> {
  const definition = userFunction(functionId, context);
  const run = context.get(UDF_RUNTIME)?.(definition);
  if (!run) throw unsupported('a user-defined function in this place');
  const fail = failureHandler(context, definition.name);
  const operands = args.map(compile);
  const call: Kernel<Column> = ({ columns, ops }) =>
    run([...columns], ops.length, (row, error) => fail(error, ops[row]));
  return (chunk) => {
    const columns = operands.map((operand) => operand(chunk));
    const given = new StreamChunk(chunk.ops, columns);
    if (!definition.strict) return call(given);
    return onRows(
      given,
      rowsOf(given).filter((row) => columns.every(({ nulls }) => !nulls?.[row])),
      call,
    );
  };
}

function compileAround(expr: Call, compile: Compile): Kernel<Column> {
  // Constants stay in place, where a function may need to see them.
  const moved = [...expr.args.keys()].filter((i) => expr.args[i].kind !== 'constant' || SETTLES.has(expr.name));
  const operands = moved.map((i) => compile(expr.args[i]));
  const args = expr.args.map((arg, i) => (moved.includes(i) ? columnRef(moved.indexOf(i), arg.type) : arg));
  const combine = compile({ ...expr, args });
  const settles = SETTLES.get(expr.name);
  if (!settles)
    return (chunk) =>
      combine(
        new StreamChunk(
          chunk.ops,
          operands.map((operand) => operand(chunk)),
        ),
      );
  return (chunk) => {
    let open = rowsOf(chunk);
    let settled = open;
    const columns = operands.map((operand, position) => {
      const isBranch = expr.name === 'case' && position % 2 === 1;
      const column = onRows(chunk, isBranch ? settled : open, operand);
      settled = open.filter((row) => settles(column.get(row), position));
      open = open.filter((row) => !settles(column.get(row), position));
      return column;
    });
    return combine(new StreamChunk(chunk.ops, columns));
  };
}

/** @param compilePlain For the parts that call no user's function. */
export function compileWithUserCalls(root: Expr, context: ExprContext, compilePlain: Compile): Kernel<Column> {
  const compile: Compile = (expr) => {
    if (expr.kind === 'udf') return compileCall(expr, context, compile);
    return expr.kind === 'call' && callsUserFunction(expr) ? compileAround(expr, compile) : compilePlain(expr);
  };
  return compile(root);
}
