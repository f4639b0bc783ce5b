import type { RelationObject } from '../../plan/catalog.js';
import { SqlError } from '../../types/sql-error.js';
import { requireKind } from '../binder/lookup.js';
import { requireOwnership } from '../binder/privileges.js';
import type { CreateView } from '../parser/index.js';
import { planView } from '../planner/index.js';
import { type Draft, fieldsOf } from './draft.js';
import { Options } from './options.js';
import { carryDependents } from './replace.js';
import { bindStoredQuery, reaches } from './stored-query.js';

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
      failsOnError: options.choice('on_error', ['skip', 'fail']) === 'fail' || undefined,
      rateLimits: options.rateLimits(['backfill', 'source'], old?.rateLimits ?? draft.context.rateLimits),
    };
    draft.start(jobId, job, options.backfillOrder(query.dependencies), options.text('resource_group'));
  }
  options.requireNoMore();
  draft.put(view);
  if (old) await carryDependents(old, draft);
}
