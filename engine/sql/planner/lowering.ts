import { evaluateConstant } from '../../expr/compile.js';
import type { ExprContext } from '../../expr/context.js';
import type { Catalog } from '../../plan/catalog.js';
import { type Expr, someExpr } from '../../plan/expr.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import type { Logical } from '../logical.js';
import type { Columns } from '../optimizer/columns.js';
import { type Computed, exprText, isCall, isVolatile, partition, references } from '../optimizer/expressions.js';
import type { TableIds } from './assemble.js';
import { extending, numbered, placedByKey, projectedWithFloors } from './operators.js';
import { hashedWithin, type Stream } from './stream.js';

/** What holds for a whole statement. */
export interface Statement {
  columns: Columns;
  context: ExprContext;
  tableIds: TableIds;
  /** Given for a SELECT, which may read an index in place of its table. */
  catalog?: Catalog;
  isSelect: boolean;
  emitOnWindowClose: boolean;
  backfillOrder: [number, number][];
  /** Set once the plan holds a value that the next run might not share. */
  isOneOff: boolean;
}

export interface Computation {
  stream: Stream;
  /** The column that holds one of the expressions asked for. */
  idOf(expr: Expr): number;
}

/** Where rows enter a recursive term. */
export interface StepInlets {
  /** The stream that stands for a plan, unless the plan is to be lowered within the term. */
  inlet(plan: Logical): Stream | undefined;
}

export function readsClock(expr: Expr): boolean {
  return someExpr(expr, (part) => isCall(part, 'now'));
}

/** The part of the translation from logical plans to streams that all operators share. */
export abstract class Lowering {
  readonly columns: Columns;

  /** In a view, where operators keep state and take retractions. */
  readonly isIncremental: boolean;

  constructor(readonly statement: Statement) {
    this.columns = statement.columns;
    this.isIncremental = !statement.isSelect;
  }

  abstract lower(plan: Logical): Stream;

  /** For the recursive term of a recursion. */
  abstract within(step: StepInlets): Lowering;

  /** For an operator that stores rows. */
  keyed(stream: Stream): Stream {
    return stream.key === null && this.isIncremental ? numbered(stream, this.columns) : stream;
  }

  /** The clock moves under a view, and only a filter can follow it. */
  refuseClock(exprs: Expr[]): void {
    if (!this.isIncremental || !exprs.some(readsClock)) return;
    throw unsupported('now() outside the WHERE, HAVING or inner-join conditions of a materialized view', {
      hint: 'For the time at which a row arrived, give its table a column with DEFAULT now().',
    });
  }

  /** What might not give the same result twice is remembered, so that a row is retracted as it was emitted. */
  project(input: Stream, computed: Computed[]): Stream {
    this.refuseClock(computed.map(({ expr }) => expr));
    const [remembered, plain] = partition(computed, ({ expr }) => !input.appendOnly && isVolatile(expr));
    if (remembered.length === 0) return projectedWithFloors(input, plain, this.columns);
    const { stream, hashed } = placedByKey(input, this.columns);
    const exprs = remembered.map(({ expr }) => expr);
    const memoized = extending(
      stream,
      exprs.flatMap((expr) => references(expr)),
      (port) => ({ kind: 'memoize', exprs: exprs.map((expr) => port.bind(expr)), distribution: port.all(hashed) }),
      { added: remembered.map(({ column }) => column), storesRows: true },
    );
    return projectedWithFloors(memoized, plain, this.columns);
  }

  /** Puts each expression in a column; equal ones share it. */
  compute(input: Stream, exprs: Expr[]): Computation {
    const computed = new Map<string | Expr, Computed>();
    const identity = (expr: Expr): string | Expr => (isVolatile(expr) ? expr : exprText(expr));
    for (const expr of exprs) {
      if (expr.kind !== 'column' && !computed.has(identity(expr)))
        computed.set(identity(expr), this.columns.define('expr', expr));
    }
    return {
      stream: this.project(input, [...computed.values()]),
      idOf: (expr) => (expr.kind === 'column' ? expr.index : (computed.get(identity(expr)) as Computed).column.id),
    };
  }

  /** The value of a LIMIT or an OFFSET. */
  rowCount(expr: Expr | undefined, clause: 'LIMIT' | 'OFFSET'): number | null {
    if (!expr) return null;
    if (references(expr).length > 0) throw unsupported(`${clause} that reads a column`);
    if (expr.kind !== 'constant') this.statement.isOneOff = true;
    const value = evaluateConstant(expr, this.statement.context);
    if (value === null) return null;
    if (Number(value) < 0) throw new SqlError(clause === 'LIMIT' ? '2201W' : '2201X', `${clause} must not be negative`);
    return Math.min(Number(value), 2 ** 52);
  }
}

export function isGathered(stream: Stream, ids: number[]): boolean {
  return hashedWithin(stream, new Set(ids)) !== undefined;
}

/** The position of the first of these columns that has a watermark. */
export function windowColumnOf(stream: Stream, ids: number[]): number | undefined {
  const position = ids.findIndex((id) => stream.watermarks.includes(id));
  return position < 0 ? undefined : position;
}
