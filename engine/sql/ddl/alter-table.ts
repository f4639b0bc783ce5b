import { isDeepStrictEqual } from 'node:util';
import { checkConnector } from '../../connectors/index.js';
import { evaluateConstant } from '../../expr/compile.js';
import { ExprContext, STATEMENT_TIME, TIME_ZONE } from '../../expr/context.js';
import { volatilityOf } from '../../expr/resolve.js';
import type { ColumnDefinition, RelationObject } from '../../plan/catalog.js';
import { constant } from '../../plan/expr.js';
import type { DataType, ScalarType } from '../../types/data-type.js';
import { aliasOf, typeName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { formatDatum } from '../../types/text.js';
import { holdsAllOf } from '../../types/widths.js';
import { assignTo } from '../binder/coercion.js';
import { columnRefsIn } from '../binder/plans.js';
import { positionOf } from '../binder/targets.js';
import { resolveType } from '../binder/type-names.js';
import { atToken, required } from '../parser/ast.js';
import type { AlterAction } from '../parser/index.js';
import { planTable, withoutDroppedConstraints } from '../planner/index.js';
import { type Draft, fieldsOf } from './draft.js';
import { dropWithDependents } from './drop.js';
import { downstreamOf, requireIntact } from './replace.js';
import { addElements, withDefault } from './tables.js';

type Action<Kind extends AlterAction['kind']> = AlterAction & { kind: Kind };

function hasColumn(table: RelationObject, name: string): boolean {
  return table.columns.some((column) => column.name === name && !column.hidden);
}

function sinksInto(table: RelationObject, draft: Draft): RelationObject[] {
  return draft.catalog.list('relation').filter(({ targetId }) => targetId === table.id);
}

/** What the rows that are already there read for a new column. */
function valueForOldRows(column: ColumnDefinition, draft: Draft): string | null {
  if (!column.default) return null;
  if (volatilityOf(column.default) === 'volatile') throw unsupported('adding a column with a volatile default');
  const context = ExprContext.EMPTY.with(TIME_ZONE, draft.context.timeZone).with(STATEMENT_TIME, Date.now() * 1000);
  const value = evaluateConstant(column.default, context);
  return value === null ? null : formatDatum(value, column.type);
}

function addColumn(old: RelationObject, { elements, ifNotExists }: Action<'addColumn'>, draft: Draft): void {
  const [declared] = elements.columns;
  if (hasColumn(old, declared.name)) {
    const message = `column "${declared.name}" of relation "${old.name}" already exists`;
    if (!ifNotExists) throw new SqlError('42701', message, atToken(declared));
    draft.notices.push(`${message}, skipping`);
    return;
  }
  const isStored = old.kind === 'table';
  if (elements.primaryKey || elements.checks.length > 0 || (declared.generated && isStored)) {
    throw unsupported('adding a generated column, or one with a key or a check', atToken(declared));
  }
  const [feeder] = sinksInto(old, draft);
  if (feeder)
    throw new SqlError('2BP01', `cannot add a column to "${old.name}" while sink "${feeder.name}" writes into it`);
  const table = { ...old, columns: [...old.columns] };
  addElements(table, elements, draft);
  if (table.connector) checkConnector({ ...table, connector: table.connector });
  if (!isStored) {
    draft.put(table);
    return;
  }
  const column = table.columns[old.columns.length];
  const value = valueForOldRows(column, draft);
  if (column.notNull && value === null)
    throw unsupported('adding a NOT NULL column without a default', atToken(declared));
  const missing = [...old.columns.map((_, i) => old.table?.missing?.[i] ?? null), value];
  replan({ ...table, table: { ...required(table.table), missing } }, draft);
}

function replan(table: RelationObject, draft: Draft): void {
  const jobId = required(table.jobId);
  const job = planTable(table, { jobId, timeZone: required(table.plan).timeZone });
  draft.put({ ...table, ...fieldsOf(job) });
  draft.replans.set(jobId, job.plan);
}

const readsColumn = (root: unknown, position: number): boolean =>
  columnRefsIn(root).some(({ index }) => index === position);

/** The dependents that need a column, once the draft has hidden it. */
function brokenWithout(table: RelationObject, position: number, draft: Draft): RelationObject[] {
  return downstreamOf(table.id, draft).filter((dependent) => {
    if (dependent.index) return dependent.index.relationId === table.id && readsColumn(dependent.index.exprs, position);
    if (!dependent.origin) return dependent.dependencies.includes(table.id);
    try {
      requireIntact(dependent, draft);
      return false;
    } catch (error) {
      if (error instanceof SqlError) return true;
      throw error;
    }
  });
}

/** Whether the stored values of `old` are values of `type` as they lie. */
function isWidening(old: DataType, type: DataType): boolean {
  if (!holdsAllOf(type, old) || old.kind === 'array' || old.kind === 'struct') return false;
  if ([old, type].every((each) => /^int\d$/.test(each.kind) && !aliasOf(each))) return true;
  if (old.kind !== type.kind || ![old, type].every((each) => [undefined, 'varchar'].includes(aliasOf(each))))
    return false;
  const { modifiers } = type as ScalarType;
  return (
    !modifiers ||
    (old.modifiers !== undefined && (modifiers[1] ?? 0) === (old.modifiers[1] ?? 0)) ||
    /^time/.test(old.kind)
  );
}

function widenColumn(table: RelationObject, action: Action<'setType'>, draft: Draft): void {
  const position = positionOf(table, action.column);
  const old = table.columns[position];
  const type = resolveType(action.type, draft.context, new Set());
  if (!isWidening(old.type, type)) {
    throw unsupported(`changing a column from ${typeName(old.type)} to ${typeName(type)}`, {
      hint: 'A column can only be widened. Add a new column, fill it, and drop the old one.',
    });
  }
  const ownUses = [table.watermarks, table.checks, table.columns.map(({ generated }) => generated)];
  const isKey = [...table.primaryKey, ...table.watermarks.map(({ column }) => column)].includes(position);
  if (isKey || old.generated || readsColumn(ownUses, position))
    throw unsupported('changing the type of a column in a key, a watermark, a check or a generated column');
  draft.put({ ...table, columns: table.columns.with(position, { name: `_dropped_${position}`, type, hidden: true }) });
  const [user] = [...brokenWithout(table, position, draft), ...sinksInto(table, draft)];
  if (user) {
    throw new SqlError('0A000', 'cannot alter type of a column used by a view or rule', {
      detail: `"${user.name}" depends on column "${old.name}".`,
    });
  }
  const column = { ...old, type, default: old.default && assignTo({ ...old, type }, old.default) };
  const widened = { ...table, columns: table.columns.with(position, column) };
  if (table.kind === 'table') replan(widened, draft);
  else draft.put(widened);
}

/** The column keeps its place, hidden, so that no stored row or view changes. */
function dropColumn(table: RelationObject, { column, ifExists, cascade }: Action<'dropColumn'>, draft: Draft): void {
  if (ifExists && !hasColumn(table, column.name)) {
    draft.notices.push(`column "${column.name}" of relation "${table.name}" does not exist, skipping`);
    return;
  }
  const position = positionOf(table, column);
  const reads = (root: unknown): boolean => readsColumn(root, position);
  const needed = [
    ...table.primaryKey,
    ...table.watermarks.map((watermark) => watermark.column),
    ...(table.onConflict?.versionColumns ?? []),
  ];
  if (needed.includes(position) || reads([table.watermarks, table.columns.map(({ generated }) => generated)])) {
    throw new SqlError(
      '2BP01',
      `cannot drop column "${column.name}": the table's key, watermark, version or a generated column needs it`,
    );
  }
  const { type } = table.columns[position];
  // It stays generated, as NULL, so that the table's job keeps its shape and its rule for deletes.
  const generated = table.columns[position].generated && constant(null, type);
  const columns = table.columns.with(position, { name: `_dropped_${position}`, type, hidden: true, generated });
  const changed = { ...table, columns, checks: table.checks?.filter(({ expr }) => !reads(expr)) };
  if (generated && table.kind === 'table') replan(changed, draft);
  else draft.put(changed);
  const broken = brokenWithout(table, position, draft);
  if (broken.length > 0 && !cascade) {
    throw new SqlError(
      '2BP01',
      `cannot drop column ${column.name} of table ${table.name} because other objects depend on it`,
      {
        detail: `It is used by ${broken.map(({ name }) => name).join(', ')}.`,
        hint: 'Use DROP ... CASCADE to drop the dependent objects too.',
      },
    );
  }
  dropWithDependents(broken, cascade, draft);
}

function renameColumn(relation: RelationObject, { column, to }: Action<'renameColumn'>, draft: Draft): void {
  const position = positionOf(relation, column);
  if (relation.connector) throw unsupported('renaming a column that a connector fills by name');
  if (hasColumn(relation, to))
    throw new SqlError('42701', `column "${to}" of relation "${relation.name}" already exists`);
  draft.put({ ...relation, columns: relation.columns.with(position, { ...relation.columns[position], name: to }) });
  for (const dependent of downstreamOf(relation.id, draft)) {
    const origin = structuredClone(dependent.origin);
    const pins = origin?.relations.filter(({ id }) => id === relation.id) ?? [];
    for (const pin of pins)
      pin.columns = pin.columns
        .filter(([, now]) => now !== to)
        .map(([then, now]) => [then, now === column.name ? to : now]);
    if (pins.length > 0) draft.put({ ...dependent, origin });
  }
}

function setDefault(old: RelationObject, action: Action<'setDefault'>, draft: Draft): void {
  const position = positionOf(old, action.column);
  const column = old.columns[position];
  if (column.generated)
    throw new SqlError('42601', `column "${column.name}" of relation "${old.name}" is a generated column`);
  // Binding the default adds to the copy's dependencies.
  const table = { ...old };
  const changed = action.default
    ? withDefault(table, column, action.default, draft)
    : { ...column, default: undefined, defaultText: undefined };
  draft.put({ ...table, columns: old.columns.with(position, changed) });
}

function dropNotNull(table: RelationObject, action: Action<'dropNotNull'>, draft: Draft): void {
  const position = positionOf(table, action.column);
  const column = table.columns[position];
  if (table.primaryKey.includes(position)) throw new SqlError('42P16', `column "${column.name}" is in a primary key`);
  draft.put({ ...table, columns: table.columns.with(position, { ...column, notNull: undefined }) });
}

function dropConstraint(table: RelationObject, { constraint, ifExists }: Action<'dropConstraint'>, draft: Draft): void {
  const checks = table.checks?.filter(({ name }) => name !== constraint.name);
  if (checks?.length === table.checks?.length && !ifExists) {
    throw new SqlError('42704', `check constraint "${constraint.name}" of relation "${table.name}" does not exist`);
  }
  draft.put({ ...table, checks });
}

/** The sinks into a table stop testing the constraints that it has lost. */
function relaxSinks(table: RelationObject, draft: Draft): void {
  for (const sink of sinksInto(table, draft)) {
    const plan = withoutDroppedConstraints(required(sink.plan), table);
    if (isDeepStrictEqual(plan, sink.plan)) continue;
    if (sink.creating)
      throw new SqlError(
        '55006',
        `cannot drop a constraint of "${table.name}" while sink "${sink.name}" is being created`,
      );
    draft.put({ ...sink, plan });
    draft.replans.set(required(sink.jobId), plan);
  }
}

type ColumnAction = Action<
  'addColumn' | 'dropColumn' | 'renameColumn' | 'setType' | 'setDefault' | 'dropNotNull' | 'dropConstraint'
>;

export function alterColumns(table: RelationObject, action: ColumnAction, draft: Draft): void {
  if (action.kind === 'addColumn') addColumn(table, action, draft);
  else if (action.kind === 'dropColumn') dropColumn(table, action, draft);
  else if (action.kind === 'renameColumn') renameColumn(table, action, draft);
  else if (action.kind === 'setType') widenColumn(table, action, draft);
  else if (action.kind === 'setDefault') setDefault(table, action, draft);
  else if (action.kind === 'dropNotNull') dropNotNull(table, action, draft);
  else dropConstraint(table, action, draft);
  relaxSinks(required(draft.catalog.relation(table.id)), draft);
}
