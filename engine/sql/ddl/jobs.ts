import { unusedName } from './names.js';
import { checkDirectory } from '../../connectors/files/root.js';
import { checkConnector } from '../../connectors/index.js';
import { choice, flag, type OptionsOf, readOptions } from '../../connectors/options.js';
import { requireAppendOnly } from '../../connectors/sink-mode.js';
import { volatilityOf } from '../../expr/resolve.js';
import type { RelationObject } from '../../plan/catalog.js';
import { columnRef, rewriteExpr } from '../../plan/expr.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { sortKey } from '../binder/aggregates.js';
import { assignTo } from '../binder/coercion.js';
import { columnNameOf, UNNAMED } from '../binder/column-names.js';
import { requireRelation } from '../binder/lookup.js';
import { kindName, requireOwnership, requirePrivilege } from '../binder/privileges.js';
import { refTo } from '../binder/scope.js';
import { generatedColumn, positionsOf, requireWritable, rowBuilder, suppliedPositions } from '../binder/targets.js';
import type { BoundQuery } from '../logical.js';
import { at, atToken, required } from '../parser/ast.js';
import type { CreateIndex, CreateSink, DdlStatement, ObjectName } from '../parser/index.js';
import { type JobOptions, type PlannedJob, planIndex, planSink, planSubscription } from '../planner/index.js';
import { type Draft, fieldsOf } from './draft.js';
import { Options, redacted } from './options.js';
import { bindOver } from './tables.js';
import { bindStoredQuery, reaches } from './views.js';

// Indexes, sinks and subscriptions.

function storedRelation(name: ObjectName, draft: Draft): RelationObject {
  const relation = requireRelation(name, draft.context);
  if (relation.kind !== 'table' && relation.kind !== 'materializedView') {
    throw new SqlError(
      '42809',
      `${kindName(relation.kind)} "${relation.name}" is not a table or a materialized view`,
      atToken(name),
    );
  }
  if (relation.creating) throw new SqlError('55000', `"${relation.name}" is still being created`, atToken(name));
  return relation;
}

export async function createIndex(syntax: CreateIndex, text: string, draft: Draft): Promise<void> {
  const on = storedRelation(syntax.on, draft);
  requireOwnership(draft.context, on);
  // The index would keep the rows that its table has lost.
  if (on.retentionSeconds) throw unsupported('an index on a table with retention_seconds', atToken(syntax.on));
  const used = { ...on, dependencies: [on.id] };
  const names = new Set<string>();
  const keys = syntax.keys.map((key) => {
    const node = required(key.node);
    const expr = bindOver(used, node, 'an index expression', draft);
    if (volatilityOf(expr) !== 'immutable')
      throw new SqlError('42P17', 'functions in index expression must be marked IMMUTABLE', at(node));
    const isTaken = (name: string): boolean =>
      names.has(name) || (expr.kind !== 'column' && on.columns.some((column) => column.name === name));
    const name = unusedName(columnNameOf(node).replace(UNNAMED, 'expr'), '', isTaken);
    names.add(name);
    return { ...sortKey(key, expr), name };
  });
  for (const [i, node] of syntax.distributedBy.entries()) {
    if (JSON.stringify(bindOver(used, node, 'an index expression', draft)) === JSON.stringify(keys[i]?.expr)) continue;
    throw new SqlError('42P16', "DISTRIBUTED BY must be a prefix of the index's keys", at(node));
  }
  const included = syntax.include
    ? positionsOf(on, syntax.include)
    : on.columns.flatMap(({ hidden }, i) => (hidden ? [] : [i]));
  const include = included
    .map((i) => ({ name: on.columns[i].name, expr: columnRef(i, on.columns[i].type) }))
    .filter(({ name }) => !names.has(name));
  const isTaken = (name: string): boolean => draft.catalog.named('relation', on.parentId, name).length > 0;
  const name = syntax.name ?? { name: unusedName([on.name, ...names].join('_'), '_idx', isTaken) };
  const base = await draft.claim('relation', { name, ifNotExists: syntax.ifNotExists }, on.parentId);
  if (!base) return;
  const job = planIndex(
    on,
    { keys, include, distributedBy: syntax.distributedBy.length || undefined },
    { jobId: base.id, timeZone: draft.context.timeZone },
  );
  draft.put({
    ...base,
    ...fieldsOf(job),
    kind: 'index',
    ownerId: on.ownerId,
    definition: text,
    primaryKey: [],
    dependencies: used.dependencies,
  });
  draft.start(base.id, job);
}

/** Makes a query give whole rows of a table. */
function intoRows(query: BoundQuery, table: RelationObject, into: NonNullable<CreateSink['into']>): BoundQuery {
  const positions =
    into.columns.length > 0 ? positionsOf(table, into.columns) : suppliedPositions(table).slice(0, query.output.length);
  if (positions.length !== query.output.length) {
    throw new SqlError(
      '42601',
      `the sink has ${query.output.length} columns for ${positions.length} of table "${table.name}"`,
    );
  }
  const values = positions.map((position, i) => {
    const column = table.columns[position];
    if (column.generated) throw generatedColumn(column.name);
    return assignTo(column, refTo(query.output[i]));
  });
  const computed = rowBuilder(table, positions).row.map((expr, i) => ({
    column: { id: query.nextColumnId + i, name: table.columns[i].name, type: table.columns[i].type },
    expr: rewriteExpr(expr, (part) => (part.kind === 'column' ? values[part.index] : part)),
  }));
  const output = computed.map(({ column }) => column);
  return {
    ...query,
    plan: { kind: 'project', input: query.plan, computed },
    output,
    nextColumnId: query.nextColumnId + output.length,
  };
}

const INTO_OPTIONS = { type: choice(['upsert', 'append-only']), force_append_only: flag({ default: false }) };

type IntoMode = OptionsOf<typeof INTO_OPTIONS>;

export function takeMode(options: Options): IntoMode {
  const given = Object.keys(INTO_OPTIONS).flatMap((name) => options.take(name) ?? []);
  return readOptions(INTO_OPTIONS, options.values(given));
}

export function planSinkOf(
  syntax: CreateSink,
  query: BoundQuery,
  target: RelationObject | undefined,
  options: JobOptions,
  mode: IntoMode | undefined,
): PlannedJob {
  const rows = target && syntax.into ? intoRows(query, target, syntax.into) : query;
  const into = target && { table: target, isForcedToAppend: mode?.force_append_only === true };
  const connector = syntax.options.find(({ name }) => name === 'connector')?.value;
  const discards = String(connector).toLowerCase() === 'blackhole';
  return planSink(rows, { ...options, emitOnWindowClose: syntax.emitOnWindowClose }, { into, discards });
}

/** Throws unless its connector, or its table, can take its changes. */
export function checkSink(sink: RelationObject, target: RelationObject | undefined, mode: IntoMode | undefined): void {
  if (sink.connector) checkConnector({ ...sink, connector: sink.connector });
  if (!target) return;
  if (mode?.type === 'append-only') requireAppendOnly(sink, mode.force_append_only);
  if (!sink.appendOnly && !mode?.force_append_only && (target.appendOnly || target.primaryKey.length === 0)) {
    throw new SqlError(
      '42P16',
      `the query's rows can change, so table "${target.name}" needs a primary key and cannot be APPEND ONLY`,
    );
  }
}

export async function createSink(syntax: CreateSink, text: string, draft: Draft): Promise<void> {
  const base = await draft.claim('relation', syntax);
  if (!base) return;
  const { context } = draft;
  const definition = redacted(text, [...syntax.options, ...(syntax.format?.options ?? [])]);
  const { query, origin } = bindStoredQuery(syntax, definition, context);
  const target = syntax.into && requireRelation(syntax.into.table, context);
  const options = new Options(syntax.options, context);
  const mode = target && takeMode(options);
  const job = planSinkOf(syntax, query, target, { jobId: base.id, timeZone: context.timeZone }, mode);
  const rateLimits = options.rateLimits(['sink', 'backfill', 'source'], context.rateLimits);
  const order = options.backfillOrder(query.dependencies);
  const sink: RelationObject = {
    ...base,
    ...fieldsOf(job),
    kind: 'sink',
    definition,
    origin,
    primaryKey: [],
    rateLimits,
    targetId: target?.id,
  };
  if (target) {
    requireWritable(target, 'INSERT');
    requirePrivilege(context, target, 'INSERT');
    if (reaches(draft, query.dependencies, target.id))
      throw new SqlError('42P17', `a sink into "${target.name}" cannot read it, directly or not`);
    options.requireNoMore();
  } else {
    const key = syntax.options.find(({ name }) => name === 'primary_key');
    const names = typeof key?.value === 'string' ? key.value.split(',') : [];
    sink.primaryKey = positionsOf(
      sink,
      names.map((name) => ({ name: name.trim().replace(/^"(.*)"$/, '$1'), location: key?.location })),
    );
    sink.connector = options.connector(syntax.format);
    if (!sink.connector) throw new SqlError('22023', "a sink needs INTO a table, or WITH (connector = '…')");
    checkDirectory(sink.connector, draft.context.filesRoot);
  }
  checkSink(sink, target, mode);
  draft.put({
    ...sink,
    dependencies: [...new Set([...query.dependencies, ...options.dependencies, ...(target ? [target.id] : [])])],
  });
  draft.start(base.id, job, order);
}

export async function createSubscription(
  syntax: DdlStatement & { kind: 'createSubscription' },
  text: string,
  draft: Draft,
): Promise<void> {
  const base = await draft.claim('relation', syntax);
  if (!base) return;
  const from = storedRelation(syntax.from, draft);
  requirePrivilege(draft.context, from, 'SELECT');
  const options = new Options(syntax.options, draft.context);
  const retentionSeconds = options.seconds('retention');
  options.requireNoMore();
  if (retentionSeconds === undefined)
    throw unsupported('a subscription without a retention', { hint: "Add WITH (retention = '1h')." });
  const job = planSubscription(from, { jobId: base.id, timeZone: draft.context.timeZone });
  draft.put({
    ...base,
    ...fieldsOf(job),
    kind: 'subscription',
    definition: text,
    primaryKey: [],
    dependencies: [from.id],
    retentionSeconds,
  });
  draft.start(base.id, job);
}
