import { checkDirectory } from '../../connectors/files/root.js';
import { checkConnector } from '../../connectors/index.js';
import { choice, flag, type OptionsOf, readOptions } from '../../connectors/options.js';
import { requireAppendOnly } from '../../connectors/sink-mode.js';
import type { RelationObject } from '../../plan/catalog.js';
import { rewriteExpr } from '../../plan/expr.js';
import { SqlError } from '../../types/sql-error.js';
import { assignTo } from '../binder/coercion.js';
import { requireRelation } from '../binder/lookup.js';
import { requirePrivilege } from '../binder/privileges.js';
import { generatedColumn, positionsOf, requireWritable, rowBuilder, suppliedPositions } from '../binder/targets.js';
import { type BoundQuery, refTo } from '../logical.js';
import type { CreateSink } from '../parser/index.js';
import { type JobOptions, type PlannedJob, planSink, withoutUnfitRows } from '../planner/index.js';
import { type Draft, fieldsOf } from './draft.js';
import { Options, redacted } from './options.js';
import { bindStoredQuery, reaches } from './stored-query.js';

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
    plan: { kind: 'project', input: withoutUnfitRows(query.plan, values), computed },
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
