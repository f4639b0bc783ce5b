import type { QueryOrigin, RelationObject } from '../../plan/catalog.js';
import { SqlError } from '../../types/sql-error.js';
import type { BindContext } from '../binder/bound.js';
import { requireDistinctNames } from '../binder/columns.js';
import { requireKind, visibleSchemas } from '../binder/lookup.js';
import { complete } from '../binder/plans.js';
import { requireOwnership } from '../binder/privileges.js';
import { bindQuery } from '../binder/queries.js';
import { contextOf, statementOf } from '../binder/relations.js';
import { Binder, rootScope } from '../binder/scope.js';
import type { BoundQuery } from '../logical.js';
import { required } from '../parser/ast.js';
import type { CreateSink, CreateView } from '../parser/index.js';
import { planView } from '../planner/index.js';
import { type Draft, fieldsOf } from './draft.js';
import { Options } from './options.js';
import { carryDependents } from './replace.js';

/** `query.dependencies` has what a job reads, through plain views too; `direct` only what the text names. */
export interface StoredQuery {
  query: BoundQuery;
  direct: number[];
  origin: QueryOrigin;
}

export function bindStoredQuery(
  syntax: CreateView | CreateSink,
  statement: string,
  context: BindContext,
  pinned?: QueryOrigin['relations'],
): StoredQuery {
  const binder = new Binder();
  if (syntax.kind !== 'createView') binder.storedAs = syntax.kind === 'createSink' ? 'a sink' : 'a materialized view';
  const direct = new Set<number>();
  const relations = pinned ?? [];
  const scope = rootScope(context, binder, {
    dependencies: direct,
    ...(pinned ? { pinned } : { recorded: relations }),
  });
  const query = complete(binder, bindQuery(syntax.query, scope));
  query.dependencies = [...new Set([...direct, ...query.dependencies])];
  if (syntax.kind !== 'createSink') {
    if (syntax.columnNames.length > query.output.length)
      throw new SqlError('42601', 'too many column names were specified');
    query.output = query.output.map((column, i) => ({ ...column, name: syntax.columnNames[i]?.name ?? column.name }));
  }
  if (syntax.kind !== 'createSink' || !syntax.into) requireDistinctNames(query.output);
  const searchPath = visibleSchemas(context).map(({ name }) => name);
  return { query, direct: [...direct], origin: { statement, searchPath, timeZone: context.timeZone, relations } };
}

/** Binds a view or a sink again, against another catalog. */
export function rebind(relation: RelationObject, context: BindContext): StoredQuery {
  const origin = required(relation.origin);
  return bindStoredQuery(statementOf(origin), origin.statement, contextOf(relation, context), origin.relations);
}

/** Whether an object uses another, directly or not. A table counts as using the sinks into it. */
export function reaches(draft: Draft, from: number[], target: number): boolean {
  const sinks = draft.catalog.list('relation').filter(({ targetId }) => targetId !== undefined);
  const seen = new Set(from);
  for (const id of seen) {
    const own = draft.catalog.relation(id)?.targetId;
    for (const used of draft.catalog.get(id)?.dependencies ?? []) if (used !== own) seen.add(used);
    for (const sink of sinks) if (sink.targetId === id) seen.add(sink.id);
  }
  return seen.has(target);
}

export async function createView(syntax: CreateView, text: string, draft: Draft): Promise<void> {
  const kind = syntax.kind === 'createView' ? 'view' : 'materializedView';
  const [old] = syntax.orReplace
    ? draft.catalog.named('relation', draft.schemaFor(syntax.name).id, syntax.name.name)
    : [];
  if (old) {
    requireKind(old, kind);
    requireOwnership(draft.context, old);
  }
  const base = old ?? (await draft.claim('relation', syntax));
  if (!base) return;
  const { query, direct, origin } = bindStoredQuery(syntax, text, draft.context);
  if (old && reaches(draft, query.dependencies, old.id))
    throw new SqlError('42P17', `"${old.name}" cannot read itself, directly or through other views`);
  const options = new Options(syntax.options, draft.context);
  let view: RelationObject = {
    ...base,
    kind,
    definition: text,
    origin,
    dependencies: kind === 'view' ? direct : query.dependencies,
    columns: query.output.map(({ name, type }) => ({ name, type })),
    primaryKey: [],
    streamKey: [],
    appendOnly: false,
    watermarks: [],
  };
  if (kind === 'materializedView') {
    const jobId = old ? await draft.context.allocateId() : base.id;
    const job = planView(query, { jobId, timeZone: origin.timeZone, emitOnWindowClose: syntax.emitOnWindowClose });
    view = {
      ...view,
      ...fieldsOf(job),
      rateLimits: options.rateLimits(['backfill', 'source'], old?.rateLimits ?? draft.context.rateLimits),
    };
    draft.start(jobId, job, options.backfillOrder(query.dependencies));
  }
  options.requireNoMore();
  draft.put(view);
  if (old) await carryDependents(old, draft);
}
