import { checkDirectory } from '../../connectors/files/root.js';
import { checkConnector, declarationOf } from '../../connectors/index.js';
import { namesPresent } from '../../expr/coercion.js';
import { foldConstants } from '../../expr/compile.js';
import { ExprContext, TIME_ZONE } from '../../expr/context.js';
import { volatilityOf } from '../../expr/resolve.js';
import type { ColumnDefinition, RelationObject } from '../../plan/catalog.js';
import { type Expr, rewriteExpr, someExpr } from '../../plan/expr.js';
import { type DataType, SERIAL } from '../../types/data-type.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { argumentOf, assignTo, located, settle } from '../binder/coercion.js';
import { requireDistinctNames } from '../binder/columns.js';
import { bindExpr, bindQuery } from '../binder/descent.js';
import { statementScope } from '../binder/grammar.js';
import { requireRelation } from '../binder/lookup.js';
import { bindToward } from '../binder/operands.js';
import { columnRefsIn, complete } from '../binder/plans.js';
import { requirePrivilege } from '../binder/privileges.js';
import { itemOf } from '../binder/relations.js';
import { nested } from '../binder/scope.js';
import { byPosition, positionOf, positionsOf } from '../binder/targets.js';
import { resolveType } from '../binder/type-names.js';
import { at, atToken } from '../parser/ast.js';
import type { ColumnDeclaration, CreateTable, TableElements, WrittenExpr } from '../parser/index.js';
import { planTable } from '../planner/index.js';
import { type Draft, fieldsOf } from './draft.js';
import { addIncludes } from './includes.js';
import { unusedName } from './names.js';
import { Options, redacted } from './options.js';

/** Unlike the other expressions of a table, a default reads no column and may use the connection. */
const DEFAULT_CONSTRUCT = 'a DEFAULT expression';

/** An expression over a relation's columns, by position. What it names joins the relation's dependencies. */
export function bindOver(
  relation: RelationObject,
  node: WrittenExpr['node'],
  construct: string,
  draft: Draft,
  type?: DataType,
): Expr {
  const root = statementScope(draft.context);
  const isDefault = construct === DEFAULT_CONSTRUCT;
  root.binder.storedAs = isDefault ? undefined : construct;
  root.level.clause = { name: construct, standalone: true };
  const columns = root.binder.columns(relation.columns);
  const scope = nested(root, { items: [itemOf(relation, columns, root)] });
  const expr = type ? bindToward(node, type, 'assignment', scope) : bindExpr(node, scope);
  if (isDefault && columnRefsIn(expr).length > 0)
    throw new SqlError('0A000', 'cannot use column reference in DEFAULT expression', at(node));
  relation.dependencies = [...new Set([...relation.dependencies, ...root.binder.dependencies])];
  return withPresentFixed(byPosition(expr, columns), draft);
}

/** As in PostgreSQL, a literal such as 'today' in a definition means the time when that was made. */
function withPresentFixed(expr: Expr, { context }: Draft): Expr {
  return rewriteExpr(expr, (part) => {
    if (part.kind !== 'call' || part.name !== 'cast') return part;
    const [literal] = part.args;
    if (literal.kind !== 'constant' || !namesPresent(literal.text ?? '', part.type)) return part;
    return foldConstants(part, ExprContext.EMPTY.with(TIME_ZONE, context.timeZone));
  });
}

export function withDefault(
  table: RelationObject,
  column: ColumnDefinition,
  written: WrittenExpr,
  draft: Draft,
): ColumnDefinition {
  const expr = bindOver(table, written.node, DEFAULT_CONSTRUCT, draft, column.type);
  return {
    ...column,
    default: withPresentFixed(
      located(written.node, () => assignTo(column, expr, 'default expression')),
      draft,
    ),
    defaultText: written.text,
  };
}

function withGeneration(
  table: RelationObject,
  column: ColumnDefinition,
  { type }: ColumnDeclaration,
  written: WrittenExpr,
  draft: Draft,
): ColumnDefinition {
  const expr = bindOver(table, written.node, 'a generated column', draft, type && column.type);
  // Every sandboxed function counts as volatile, whatever it declares.
  const callsSandbox = someExpr(expr, ({ kind }) => kind === 'udf');
  if (volatilityOf(expr) === 'volatile' && !table.appendOnly && !callsSandbox) {
    throw new SqlError('42P17', 'generation expression is not immutable', at(written.node));
  }
  const generated = withPresentFixed(type ? located(written.node, () => assignTo(column, expr)) : settle(expr), draft);
  return { ...column, type: generated.type, generated, defaultText: written.text };
}

/** Appends columns to a table, with their defaults, generation expressions and checks. */
export function addElements(table: RelationObject, { columns, checks }: TableElements, draft: Draft): void {
  requireDistinctNames([...table.columns.filter(({ hidden }) => !hidden), ...columns]);
  const first = table.columns.length;
  const dependencies = new Set(table.dependencies);
  for (const { name, type, notNull, generated, location } of columns) {
    if (!type && !generated) throw new SqlError('42601', `column "${name}" needs a type`, atToken({ location }));
    table.columns.push({
      name,
      type: type ? resolveType(type, draft.context, dependencies) : SERIAL,
      ...(notNull && { notNull }),
    });
  }
  table.dependencies = [...dependencies];
  for (const [i, declared] of columns.entries()) {
    const column = table.columns[first + i];
    if (declared.default && declared.generated) {
      throw new SqlError(
        '42601',
        `both default and generation expression specified for column "${column.name}"`,
        atToken(declared),
      );
    }
    if (declared.default) table.columns[first + i] = withDefault(table, column, declared.default, draft);
    if (declared.generated)
      table.columns[first + i] = withGeneration(table, column, declared, declared.generated, draft);
  }
  for (const { name, generated } of table.columns) {
    const other = columnRefsIn(generated).find(({ index }) => table.columns[index].generated);
    if (other)
      throw new SqlError(
        '42P17',
        `generated column "${name}" cannot use generated column "${table.columns[other.index].name}"`,
      );
  }
  for (const check of checks) addCheck(table, check, draft);
}

function addCheck(table: RelationObject, { name, expr: written }: TableElements['checks'][number], draft: Draft): void {
  const { node, text } = written;
  const { checks = [] } = table;
  const isTaken = (candidate: string): boolean => checks.some((check) => check.name === candidate);
  if (name !== undefined && isTaken(name)) throw new SqlError('42710', `check constraint "${name}" already exists`);
  const expr = located(node, () => argumentOf('CHECK', bindOver(table, node, 'a check constraint', draft)));
  const read = [...new Set(columnRefsIn(expr).map(({ index }) => table.columns[index].name))];
  const stem = read.length === 1 ? `${table.name}_${read[0]}` : table.name;
  table.checks = [...checks, { name: name ?? unusedName(stem, '_check', isTaken), expr, text }];
}

function addKeys(table: RelationObject, syntax: CreateTable, draft: Draft): void {
  table.primaryKey = positionsOf(table, syntax.primaryKey ?? []);
  for (const position of table.primaryKey) table.columns[position].notNull = true;
  if (table.primaryKey.length === 0)
    table.rowIdColumn = table.columns.push({ name: '_row_id', type: SERIAL, hidden: true }) - 1;
  table.streamKey = table.rowIdColumn === undefined ? table.primaryKey : [table.rowIdColumn];
  for (const { column: name, expr: written } of syntax.watermarks) {
    const { node, text } = written;
    if (table.watermarks.length > 0) throw unsupported('a second watermark', atToken(name));
    const column = positionOf(table, name);
    const expr = bindOver(table, node, 'a watermark', draft);
    if (expr.type.kind !== table.columns[column].type.kind)
      throw new SqlError('42804', 'a watermark must have the type of its column', at(node));
    if (!table.appendOnly) throw unsupported('a watermark on a table that is not APPEND ONLY', atToken(name));
    table.watermarks.push({ column, expr, text });
  }
  if (!syntax.onConflict) return;
  const { action, versionColumns } = syntax.onConflict;
  if (table.appendOnly && action !== 'ignore')
    throw new SqlError('42P16', 'an APPEND ONLY table takes only ON CONFLICT DO NOTHING');
  table.onConflict = { action, versionColumns: positionsOf(table, versionColumns) };
  for (const [i, position] of table.onConflict.versionColumns.entries()) {
    const place = atToken(versionColumns[i]);
    if (action === 'ignore') throw new SqlError('42P16', 'ON CONFLICT DO NOTHING takes no version column', place);
    if (['boolean', 'jsonb', 'bytea', 'array', 'struct'].includes(table.columns[position].type.kind)) {
      throw new SqlError('42804', 'a version column must hold numbers, times or text', place);
    }
  }
}

/** CREATE TABLE AS: the query gives the columns, and an INSERT the rows. */
function addQueryColumns(
  table: RelationObject,
  { columns, checks }: TableElements,
  query: NonNullable<CreateTable['query']>,
  draft: Draft,
): void {
  if (checks.length > 0 || columns.some((column) => column.notNull || column.default || column.generated)) {
    throw unsupported('NOT NULL, CHECK, a default or a generated column in CREATE TABLE … AS', {
      hint: 'Create the table, and then fill it with INSERT … SELECT.',
    });
  }
  const scope = statementScope(draft.context);
  const { output } = complete(scope.binder, bindQuery(query.node, scope));
  if (columns.length > output.length) throw new SqlError('42601', 'too many column names were specified');
  table.columns = output.map(({ name, type }, i) => {
    const declared = columns[i]?.type;
    return { name: columns[i]?.name ?? name, type: declared ? resolveType(declared, draft.context) : type };
  });
  requireDistinctNames(table.columns);
  const relation = { schemaname: draft.catalog.get(table.parentId)?.name, relname: table.name };
  if (query.withData)
    draft.fill = { kind: 'insert', node: { relation, selectStmt: { SelectStmt: query.node } }, text: table.definition };
}

/** FROM source TABLE 'schema.table'. Either part may be in double quotes; neither is folded to lower case. */
function linkToSource(table: RelationObject, upstream: NonNullable<CreateTable['upstream']>, draft: Draft): void {
  const source = requireRelation(upstream.source, draft.context);
  if (source.kind !== 'source' || !declarationOf(source)?.mirroredTables)
    throw new SqlError('42809', `"${source.name}" is not a source for a database`, atToken(upstream.source));
  requirePrivilege(draft.context, source, 'SELECT');
  const parts = /^(?:("(?:[^"]|"")+"|[^".]+)\.)?("(?:[^"]|"")+"|[^".]+)$/.exec(upstream.table);
  if (!parts)
    throw new SqlError('42602', `"${upstream.table}" is not a table's name`, { hint: "Write 'schema.table'." });
  const [, schema, name] = parts.map((part) => part?.replace(/^"|"$/g, '').replaceAll('""', '"'));
  const options = [...(source.connector?.options ?? [])].filter(([option]) => option === 'connector');
  if (schema) options.push(['schema.name', schema]);
  options.push(['table.name', name], ...(table.connector?.options ?? []));
  table.connector = { ...table.connector, options, sourceId: source.id };
  table.dependencies.push(source.id);
}

export async function createTable(syntax: CreateTable, text: string, draft: Draft): Promise<void> {
  const base = await draft.claim('relation', syntax);
  if (!base) return;
  const isSource = syntax.kind === 'createSource';
  const options = new Options(syntax.options, draft.context);
  const retentionSeconds = options.integer('retention_seconds');
  if (retentionSeconds === 0) throw new SqlError('22023', 'retention_seconds must be at least 1');
  if (retentionSeconds && (isSource || !syntax.appendOnly))
    throw new SqlError('42P16', 'only an APPEND ONLY table can have retention_seconds');
  const table: RelationObject = {
    ...base,
    kind: isSource ? 'source' : 'table',
    definition: redacted(text, [...syntax.options, ...(syntax.format?.options ?? [])]),
    columns: [],
    primaryKey: [],
    streamKey: [],
    appendOnly: syntax.appendOnly || isSource,
    watermarks: [],
    retentionSeconds,
    rateLimits: options.rateLimits(['source', 'dml'], draft.context.rateLimits),
    connector: options.connector(syntax.format),
    dependencies: [...new Set(options.dependencies)],
  };

  if (syntax.upstream) linkToSource(table, syntax.upstream, draft);
  if (isSource && !table.connector) throw new SqlError('22023', "a source needs WITH (connector = '…')");
  if (isSource && (syntax.primaryKey || !['plain', 'native'].includes(syntax.format?.format ?? 'plain'))) {
    throw new SqlError('42P16', 'a source keeps no rows, so it has no primary key and takes only FORMAT PLAIN', {
      hint: 'Use CREATE TABLE with the same connector.',
    });
  }
  if (syntax.query) addQueryColumns(table, syntax, syntax.query, draft);
  else addElements(table, syntax, draft);
  addIncludes(table, syntax.includes);
  addKeys(table, syntax, draft);
  if (table.connector) checkConnector({ ...table, connector: table.connector });
  checkDirectory(table.connector, draft.context.filesRoot);
  if (isSource) return draft.put(table);
  const job = planTable(table, { jobId: table.id, timeZone: draft.context.timeZone });
  draft.put({ ...table, ...fieldsOf(job) });
  draft.start(table.id, job);
}
