import type { Alias, InsertStmt, Node, OnConflictClause } from 'libpg-query';
import { hasModifiers, someType } from '../../expr/coercion.js';
import type { RelationObject } from '../../plan/catalog.js';
import { type DataType, INT4 } from '../../types/data-type.js';
import type { Datum, Row } from '../../types/datum.js';
import { aliasOf } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import { type BoundQuery, oneRow, refTo } from '../logical.js';
import { at, atToken, itemsOf, nodeAs, nodesAs, required } from '../parser/ast.js';
import type { BoundInsert, QueryOverRows } from './bound.js';
import { queryOver, unevenValues, valuesPlan } from './branches.js';
import { assignTo, located } from './coercion.js';
import { withCtes } from './ctes.js';
import { bindPredicate, bindQuery } from './descent.js';
import { aliased } from './from-item.js';
import { complete, filtered, supply } from './plans.js';
import { requirePrivilege } from './privileges.js';
import { itemOf } from './relations.js';
import { bindReturning } from './returning.js';
import { Level, nested, type Scope } from './scope.js';
import {
  bindAssignments,
  bindStored,
  findTarget,
  generatedColumn,
  positionsOf,
  requireWritable,
  rowBuilder,
} from './targets.js';
import { suppliedRows } from './writes.js';

/** The value of a literal that needs no conversion beyond reading it. */
function literalValue(node: Node, type: DataType, timeZone: string): Datum | undefined {
  if (
    !('A_Const' in node) ||
    hasModifiers(type) ||
    someType(type, (part) => ![undefined, 'varchar'].includes(aliasOf(part)))
  )
    return undefined;
  const { ival, fval, sval, boolval, isnull } = node.A_Const;
  if (isnull) return null;
  if (sval) return parseDatum(sval.sval ?? '', type, timeZone);
  if (boolval) return type.kind === 'boolean' ? (boolval.boolval ?? false) : undefined;
  const number = ival ? (ival.ival ?? 0) : undefined;
  if (number !== undefined && (type.kind === 'int4' || type.kind === 'int8' || type.kind === 'float8')) return number;
  const text = fval?.fval ?? number?.toString() ?? '';
  const isFraction = type.kind === 'numeric' || type.kind === 'float8' || type.kind === 'float4';
  const isPlain = isFraction
    ? /^(?!-[0.]*$)-?[\d.]+$/.test(text)
    : (type.kind === 'int2' || type.kind === 'int8') && /^-?\d+$/.test(text);
  return isPlain ? parseDatum(text, type) : undefined;
}

/** Undefined unless every value is such a literal and reads well. The general path reports what does not. */
function literalRows(lists: Node[][], types: DataType[], timeZone: string): Row[] | undefined {
  const rows: Row[] = [];
  try {
    for (const list of lists) {
      const row = list.map((node, i) => literalValue(node, types[i], timeZone));
      if (row.includes(undefined)) return undefined;
      rows.push(row as Row);
    }
  } catch (error) {
    if (error instanceof SqlError) return undefined;
    throw error;
  }
  return rows;
}

export function targetPositions(
  syntax: Pick<InsertStmt, 'cols' | 'selectStmt'>,
  table: RelationObject,
  width: number,
): number[] {
  const targets = nodesAs(syntax.cols, 'ResTarget');
  const partial = targets.find((target) => target.indirection);
  if (partial) throw unsupported('inserting into a field or an element', atToken(partial));
  const positions = syntax.cols
    ? positionsOf(
        table,
        targets.map(({ name, location }) => ({ name: required(name), location })),
      )
    : table.columns.flatMap(({ hidden }, i) => (hidden ? [] : [i]));
  if (width > positions.length)
    throw new SqlError('42601', 'INSERT has more expressions than target columns', at(syntax.selectStmt));
  if (width < targets.length)
    throw new SqlError('42601', 'INSERT has more target columns than expressions', atToken(targets[width]));
  return positions.slice(0, width);
}

function bindSource(
  syntax: InsertStmt,
  table: RelationObject,
  outer: Scope,
): { positions: number[]; source: BoundQuery | Row[] } {
  const { binder, environment } = outer;
  const select = nodeAs(syntax.selectStmt, 'SelectStmt');
  if (!select) return { positions: [], source: complete(binder, queryOver(oneRow(), [])) };
  const { valuesLists, sortClause, limitCount, limitOffset, withClause } = select;
  if (!valuesLists || sortClause || limitCount || limitOffset || withClause) {
    const query = bindQuery(select, outer);
    const positions = targetPositions(syntax, table, query.outputs.length);
    const outputs = query.outputs.map(({ expr, location }, i) => {
      const column = table.columns[positions[i]];
      if (column.generated) throw generatedColumn(column.name);
      return { name: column.name, expr: located(location, () => assignTo(column, expr)) };
    });
    return { positions, source: complete(binder, { ...query, outputs }) };
  }
  const lists = valuesLists.map(itemsOf);
  const uneven = lists.findIndex((list) => list.length !== lists[0].length);
  if (uneven >= 0) throw unevenValues(valuesLists[uneven]);
  const positions = targetPositions(syntax, table, lists[0].length);
  const columns = binder.columns(positions.map((i) => table.columns[i]));
  const isPlain = positions.every((i) => !table.columns[i].generated);
  const literals =
    isPlain &&
    literalRows(
      lists,
      columns.map(({ type }) => type),
      environment.context.timeZone,
    );
  if (literals) return { positions, source: literals };
  const scope = nested(outer, { level: new Level() });
  scope.level.clause = { name: 'VALUES' };
  const rows = lists.map((list) => list.map((node, i) => bindStored(node, table, positions[i], scope)));
  return { positions, source: complete(binder, queryOver(valuesPlan(rows, columns, scope), columns)) };
}

function checkConflictTarget({ action, infer, location }: OnConflictClause, table: RelationObject): void {
  if (!infer) {
    if (action === 'ONCONFLICT_NOTHING') return;
    throw new SqlError(
      '42601',
      'ON CONFLICT DO UPDATE requires inference specification or constraint name',
      atToken({ location }),
    );
  }
  if (infer.conname !== undefined) {
    if (infer.conname === `${table.name}_pkey` && table.primaryKey.length > 0) return;
    throw new SqlError('42704', `constraint "${infer.conname}" for table "${table.name}" does not exist`);
  }
  const names = new Set(nodesAs(infer.indexElems, 'IndexElem').map(({ name }) => name));
  const positions = names.has(undefined)
    ? []
    : positionsOf(
        table,
        [...names].map((name) => ({ name: required(name), location: infer.location })),
      );
  if (
    positions.length > 0 &&
    positions.length === table.primaryKey.length &&
    positions.every((i) => table.primaryKey.includes(i))
  )
    return;
  throw new SqlError('42P10', 'there is no unique or exclusion constraint matching the ON CONFLICT specification');
}

function bindConflictUpdate(
  conflict: OnConflictClause,
  table: RelationObject,
  alias: Alias | undefined,
  outer: Scope,
): QueryOverRows {
  const { binder, environment } = outer;
  requireWritable(table, 'UPDATE');
  for (const privilege of ['UPDATE', 'SELECT'] as const) requirePrivilege(environment.context, table, privilege);
  const [present, proposed, number] = [
    binder.columns(table.columns),
    binder.columns(table.columns),
    binder.column('number', INT4),
  ];
  const scope = nested(outer, {
    level: new Level(),
    items: [
      aliased(itemOf(table, present, outer), alias),
      aliased(itemOf(table, proposed, outer), { aliasname: 'excluded' }),
    ],
  });
  const clause = { name: 'ON CONFLICT' };
  const pairs = suppliedRows('conflicts', [...present, ...proposed, number], scope);
  const row = scope.level.within(clause, () => bindAssignments(conflict.targetList, table, present.map(refTo), scope));
  const plan = supply(scope, filtered(scope, pairs, bindPredicate(clause, conflict.whereClause, scope)), row);
  const outputs = [...row, refTo(number)].map((expr) => ({ name: '', expr }));
  return { name: pairs.name, query: complete(binder, { plan, outputs, order: [] }) };
}

export function bindInsert(syntax: InsertStmt, root: Scope): BoundInsert {
  const table = findTarget(syntax.relation, 'INSERT', root);
  const outer = withCtes(syntax.withClause, root);
  const { positions, source } = bindSource(syntax, table, nested(outer));
  const insert: BoundInsert = { kind: 'insert', ...rowBuilder(table, positions), source };
  const { onConflictClause: conflict, returningClause } = syntax;
  const alias = syntax.relation?.alias;
  if (conflict) {
    checkConflictTarget(conflict, table);
    insert.onConflict =
      conflict.action === 'ONCONFLICT_NOTHING' ? 'nothing' : bindConflictUpdate(conflict, table, alias, outer);
  }
  if (returningClause) {
    const [old, written] = [root.binder.columns(table.columns), root.binder.columns(table.columns)];
    const plan = suppliedRows('inserted', [...old, ...written], root);
    const rows = { table, plan, items: [aliased(itemOf(table, written, root), alias)], old, new: written };
    const query = bindReturning(returningClause, rows, nested(outer, { level: new Level() }));
    insert.returning = { name: plan.name, query: complete(root.binder, query) };
  }
  return insert;
}
