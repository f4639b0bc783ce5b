import type { InsertStmt, Node, OnConflictClause } from 'libpg-query';
import type { RelationObject } from '../../plan/catalog.js';
import type { DataType } from '../../types/data-type.js';
import type { Datum, Row } from '../../types/datum.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import type { BoundQuery } from '../logical.js';
import { at, atToken, itemsOf, nodeAs, nodesAs, required } from '../parser/ast.js';
import type { BoundInsert } from './bound.js';
import { assignTo, located, settle } from './coercion.js';
import { withCtes } from './ctes.js';
import { bindPredicate } from './expressions.js';
import { aliased } from './from.js';
import { complete, oneRow } from './plans.js';
import { requirePrivilege } from './privileges.js';
import { bindQuery, queryOver, unevenValues, valuesPlan } from './queries.js';
import { itemOf } from './relations.js';
import { Level, nested, refTo, type Scope } from './scope.js';
import { bindTargets } from './select.js';
import {
  bindAssignments,
  bindStored,
  byPosition,
  findTarget,
  generatedColumn,
  positionsOf,
  requireWritable,
  rowBuilder,
} from './targets.js';

/** The value of a literal that needs no conversion beyond reading it. */
function literalValue(node: Node, type: DataType, timeZone: string): Datum | undefined {
  if (
    !('A_Const' in node) ||
    ('modifiers' in type && type.modifiers) ||
    ('alias' in type && type.alias && type.alias !== 'varchar')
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

function targetPositions(syntax: InsertStmt, table: RelationObject, width: number): number[] {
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
  const columns = positions.map((i) => binder.column(table.columns[i].name, table.columns[i].type));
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

export function bindInsert(syntax: InsertStmt, root: Scope): BoundInsert {
  const { binder, environment } = root;
  const table = findTarget(syntax.relation, 'INSERT', root);
  const outer = withCtes(syntax.withClause, root);
  const { positions, source } = bindSource(syntax, table, outer);
  const insert: BoundInsert = { kind: 'insert', ...rowBuilder(table, positions), source };
  const { onConflictClause: conflict, returningClause } = syntax;
  if (!conflict && !returningClause) return insert;

  const [present, proposed] = [0, 1].map(() => table.columns.map(({ name, type }) => binder.column(name, type)));
  const target = aliased(itemOf(table, present, root), syntax.relation?.alias);
  if (conflict) checkConflictTarget(conflict, table);
  if (conflict?.action === 'ONCONFLICT_NOTHING') insert.onConflict = { action: 'nothing' };
  else if (conflict) {
    requireWritable(table, 'UPDATE');
    for (const privilege of ['UPDATE', 'SELECT'] as const) requirePrivilege(environment.context, table, privilege);
    const scope = nested(outer, {
      level: new Level(),
      items: [target, aliased(itemOf(table, proposed, root), { aliasname: 'excluded' })],
    });
    const clause = { name: 'ON CONFLICT', standalone: true };
    const both = [...present, ...proposed];
    const row = scope.level.within(clause, () =>
      bindAssignments(conflict.targetList, table, present.map(refTo), scope),
    );
    const where = bindPredicate(clause, conflict.whereClause, scope);
    insert.onConflict = {
      action: 'update',
      row: row.map((expr) => byPosition(expr, both)),
      where: where && byPosition(where, both),
    };
  }
  if (returningClause) {
    requirePrivilege(environment.context, table, 'SELECT');
    const scope = nested(outer, { level: new Level(), items: [target] });
    const outputs = bindTargets(returningClause.exprs, { name: 'the RETURNING of an INSERT', standalone: true }, scope);
    const exprs = outputs.map(({ expr }) => byPosition(settle(expr), present));
    insert.returning = { fields: outputs.map(({ name }, i) => ({ name, type: exprs[i].type })), exprs };
  }
  return insert;
}
