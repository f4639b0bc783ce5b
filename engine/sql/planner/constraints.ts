import { isPartial } from '../../expr/failure.js';
import type { RelationObject } from '../../plan/catalog.js';
import { call, columnRef, constant, type Expr, FALSE, rewriteExpr, TRUE } from '../../plan/expr.js';
import { type JobPlan, nodesOf } from '../../plan/node.js';
import { BOOLEAN, TEXT } from '../../types/data-type.js';
import type { Logical } from '../logical.js';
import { isCall, or, substitute, test } from '../optimizer/expressions.js';
import { filter } from '../optimizer/tree.js';
import { restricted } from './filter.js';
import type { Lowering } from './lowering.js';
import { refIn, type Stream } from './stream.js';

// A sink into a table holds its rows to the table's NOT NULL and CHECK constraints.

interface Constraint {
  /** Stays the same when the table or a column is renamed. */
  key: string;
  /** Over the table's columns. */
  isBroken: Expr;
  code: string;
  message: string;
}

function constraintsOf({ name: table, columns, checks = [] }: RelationObject): Constraint[] {
  const notNulls = columns.flatMap(({ name, type, notNull }, position) => {
    if (!notNull) return [];
    const message = `null value in column "${name}" of relation "${table}" violates not-null constraint`;
    return { key: `column ${position}`, isBroken: test('is null', columnRef(position, type)), code: '23502', message };
  });
  return [
    ...notNulls,
    ...checks.map(({ name, expr }) => ({
      key: `check ${name}`,
      isBroken: test('is false', expr),
      code: '23514',
      message: `new row for relation "${table}" violates check constraint "${name}"`,
    })),
  ];
}

/** Leaves out each row with a value that its column cannot take, which would otherwise be stored as NULL. */
export function withoutUnfitRows(rows: Logical, assignments: Expr[]): Logical {
  const fits = assignments.flatMap((value) =>
    value.kind === 'call' && isPartial(value) ? [or([test('is null', value.args[0]), test('is not null', value)])] : [],
  );
  return filter(rows, fits);
}

/** Leaves out each row that the table would refuse, with one row error. `output` has an id for each of its columns. */
export function admittedBy(table: RelationObject, lowering: Lowering, stream: Stream, output: number[]): Stream {
  const constraints = constraintsOf(table);
  if (constraints.length === 0) return stream;
  const given = new Map(output.map((id, position) => [position, refIn(stream, id)]));
  const row = new Map<number, Expr>(given);
  for (const [position, { generated }] of table.columns.entries())
    if (generated) row.set(position, substitute(generated, given));
  // A row is judged once, as it arrives, and not again as the clock moves.
  const onArrival = (part: Expr): Expr => (isCall(part, 'now') ? { ...part, name: 'clock_timestamp' } : part);
  const branches = constraints.flatMap(({ key, isBroken, code, message }) => [
    rewriteExpr(substitute(isBroken, row), onArrival),
    test('violation', ...[key, code, message].map((text) => constant(text, TEXT))),
  ]);
  return restricted(lowering, stream, [call('case', [...branches, TRUE], BOOLEAN)]);
}

/** A sink's plan, with the same nodes and state, that tests only the constraints which its table still has. */
export function withoutDroppedConstraints(plan: JobPlan, table: RelationObject): JobPlan {
  const keys = new Set<string | null>(constraintsOf(table).map(({ key }) => key));
  const isDropped = (result: Expr | undefined): boolean =>
    result !== undefined &&
    isCall(result, 'violation') &&
    result.args[0].kind === 'constant' &&
    !keys.has(result.args[0].text);
  const relaxed = (expr: Expr): Expr =>
    isCall(expr, 'case')
      ? { ...expr, args: expr.args.map((arg, i) => (isDropped(expr.args[i + 1]) ? FALSE : arg)) }
      : expr;
  const copy = structuredClone(plan);
  for (const node of nodesOf(copy)) {
    if (node.kind === 'filter') node.predicate = relaxed(node.predicate);
    if (node.kind === 'memoize') node.exprs = node.exprs.map(relaxed);
  }
  return copy;
}
