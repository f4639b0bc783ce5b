import { unsupported } from '../../types/sql-error.js';
import { requirePrivilege } from '../binder/privileges.js';
import type { DdlStatement } from '../parser/index.js';
import { planSubscription } from '../planner/index.js';
import { type Draft, fieldsOf } from './draft.js';
import { storedRelation } from './find.js';
import { Options } from './options.js';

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
