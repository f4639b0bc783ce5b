import type { QueryOrigin, RelationObject } from '../../plan/catalog.js';
import { SqlError } from '../../types/sql-error.js';
import type { BindContext } from '../binder/bound.js';
import { requireDistinctNames } from '../binder/columns.js';
import { bindQuery } from '../binder/descent.js';
import { statementScope } from '../binder/grammar.js';
import { visibleSchemas } from '../binder/lookup.js';
import { complete } from '../binder/plans.js';
import { contextOf, statementOf } from '../binder/relations.js';
import type { BoundQuery } from '../logical.js';
import { required } from '../parser/ast.js';
import type { CreateSink, CreateView } from '../parser/index.js';
import type { Draft } from './draft.js';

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
  const direct = new Set<number>();
  const relations = pinned ?? [];
  const scope = statementScope(context, {
    dependencies: direct,
    ...(pinned ? { pinned } : { recorded: relations }),
  });
  const { binder } = scope;
  if (syntax.kind !== 'createView') binder.storedAs = syntax.kind === 'createSink' ? 'a sink' : 'a materialized view';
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
