import type { Catalog, RelationObject } from '../../plan/catalog.js';
import { constant, type Expr, type SortKey } from '../../plan/expr.js';
import type { ScanNode } from '../../plan/node.js';
import type { ColumnOrder, TableSchema } from '../../plan/table-schema.js';
import { refTo, type Scan } from '../logical.js';
import {
  comparison,
  disjuncts,
  int8,
  isCall,
  isVolatile,
  type Operator,
  references,
  sameExpr,
  substitute,
} from '../optimizer/expressions.js';
import { columnMap, layoutOf, SINGLE, type Stream } from './stream.js';

/** What a SELECT does with a scan's rows. It still does all of it, so the scan may give more. */
export interface Demand {
  conditions: Expr[];
  first?: { rows: number; order: SortKey[] };
}

/** More combinations of IN lists than this are left to the filter. */
const MAX_PREFIXES = 10_000;

const INTEGER_BITS = new Map([
  ['int2', 16],
  ['int4', 32],
  ['int8', 64],
]);

/** A table that holds the relation's rows: its own, or an index's. */
interface Path {
  relation: RelationObject;
  /** What each of its columns holds. */
  exprs: Expr[];
}

/** Reads the relation, or the index that has the wanted columns and narrows the read most. */
export function readOnce(scan: Scan, demand: Demand, catalog: Catalog): Stream {
  const own: Path = { relation: scan.relation, exprs: scan.columns.map(refTo) };
  const paths = demand.conditions.length > 0 || demand.first ? [own, ...indexesOf(own, catalog)] : [own];
  return {
    columns: columnMap(scan.columns),
    key: null,
    appendOnly: true,
    distribution: SINGLE,
    watermarks: [],
    isFinal: false,
    inputs: [],
    needs: () => [],
    build: (_, wanted) => {
      const ids = scan.columns.map(({ id }) => id).filter((id) => wanted.includes(id));
      const { read } = paths
        .map(({ relation, exprs }) => {
          const table = relation.table as TableSchema;
          const columns = ids.map((id) => exprs.findIndex((expr) => expr.kind === 'column' && expr.index === id));
          const { merit, ...narrowing } = narrow(table, exprs, demand);
          const read = { kind: 'scan', relationId: relation.id, table, columns, ...narrowing } as const;
          return { read, merit: columns.includes(-1) ? -1 : merit };
        })
        .reduce((best, next) => (next.merit > best.merit ? next : best));
      return { spec: read, inputs: [], layout: layoutOf(ids) };
    },
  };
}

function indexesOf({ relation, exprs }: Path, catalog: Catalog): Path[] {
  const row = new Map(exprs.entries());
  return catalog.list('relation').flatMap((other) => {
    if (other.index?.relationId !== relation.id || other.creating) return [];
    return [{ relation: other, exprs: other.index.exprs.map((expr) => substitute(expr, row)) }];
  });
}

function narrow(
  table: TableSchema,
  exprs: Expr[],
  demand: Demand,
): Pick<ScanNode, 'range' | 'limit'> & { merit: number } {
  const unused = new Set(demand.conditions);
  const range: NonNullable<ScanNode['range']> = { prefixes: [[]] };
  let fixed = 0;
  for (; fixed < table.key.length; fixed++) {
    const column = exprs[table.key[fixed].column];
    const condition = [...unused].find((part) => allowedValues(part, column));
    const values = condition && allowedValues(condition, column);
    if (!condition || !values || values.length * range.prefixes.length > MAX_PREFIXES) break;
    range.prefixes = range.prefixes.flatMap((prefix) => values.map((value) => [...prefix, value]));
    // A NULL among several values would read rows that the filter drops, and they would count against a limit.
    if (values.length === 1) unused.delete(condition);
  }
  for (const condition of fixed < table.key.length ? [...unused] : []) {
    const found = compared(condition, exprs[table.key[fixed].column]);
    if (!found || !['<', '<=', '>', '>='].includes(found.operator)) continue;
    const end = found.operator.startsWith('<') ? 'upper' : 'lower';
    if (range[end]) continue;
    range[end] = { value: found.value, inclusive: found.operator.endsWith('=') };
    unused.delete(condition);
  }
  const isBounded = range.lower !== undefined || range.upper !== undefined;
  const limit = unused.size === 0 && demand.first ? limitOf(table.key, fixed, exprs, demand.first) : undefined;
  return {
    ...((fixed > 0 || isBounded) && { range }),
    ...(limit && { limit }),
    merit: (fixed === table.key.length ? 1000 : 4 * fixed) + (isBounded ? 2 : 0) + (limit ? 1 : 0),
  };
}

function limitOf(
  key: ColumnOrder[],
  fixed: number,
  exprs: Expr[],
  first: NonNullable<Demand['first']>,
): ScanNode['limit'] {
  const rows = int8(first.rows);
  const isFixed = ({ expr }: SortKey): boolean =>
    key.slice(0, fixed).some(({ column }) => sameExpr(exprs[column], expr));
  const order = first.order.filter((sort) => !isFixed(sort)).slice(0, key.length - fixed);
  if (order.length === 0) return { rows };
  const follows = (reversed: boolean): boolean =>
    order.every((sort, i) => {
      const { column, descending, nullsFirst } = key[fixed + i];
      const isSameWay = (sort.descending !== descending) === reversed && (sort.nullsFirst !== nullsFirst) === reversed;
      return isSameWay && sameExpr(exprs[column], sort.expr);
    });
  if (follows(false)) return { rows, order: 'forward' };
  return follows(true) ? { rows, order: 'reverse' } : undefined;
}

function isValue(expr: Expr): boolean {
  return references(expr).length === 0 && !isVolatile(expr);
}

function isColumn(side: Expr, column: Expr): boolean {
  const widens = isCall(side, 'cast') && INTEGER_BITS.has(side.type.kind) && INTEGER_BITS.has(column.type.kind);
  return sameExpr(side, column) || (widens && sameExpr(side.args[0], column));
}

/** The value in the column's type, where an integer column is compared as a wider one. */
function asKey(value: Expr, column: Expr): Expr | undefined {
  if (value.type.kind === column.type.kind) return value;
  if (value.kind !== 'constant' || value.text === null) return undefined;
  const number = BigInt(value.text);
  const fits = BigInt.asIntN(INTEGER_BITS.get(column.type.kind) as number, number) === number;
  return fits ? constant(value.text, column.type) : undefined;
}

function compared(condition: Expr, column: Expr): { operator: Operator; value: Expr } | undefined {
  const found = comparison(condition, (side) => isColumn(side, column), isValue);
  const value = found && asKey(found.right, column);
  return found && value && { operator: found.operator, value };
}

/** All the values that the condition lets the column have, if it lists them. */
function allowedValues(condition: Expr, column: Expr): Expr[] | undefined {
  const values = disjuncts(condition).flatMap((arm) => {
    if (isCall(arm, 'is null') && sameExpr(arm.args[0], column)) return [constant(null, column.type)];
    if (isCall(arm, 'in') && isColumn(arm.args[0], column)) {
      return arm.args.slice(1).map((value) => (isValue(value) ? asKey(value, column) : undefined));
    }
    const found = compared(arm, column);
    return [found?.operator === '=' || found?.operator === 'is not distinct from' ? found.value : undefined];
  });
  return values.every((value) => value !== undefined) ? values : undefined;
}
