import type { RelationObject } from '../../plan/catalog.js';
import { type JobPlan, nodesOf, type PlanNode, scansOf } from '../../plan/node.js';
import { sameType, typeName } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { statementOf } from '../binder/relations.js';
import { required } from '../parser/ast.js';
import type { CreateSink } from '../parser/index.js';
import { planSubscription } from '../planner/index.js';
import { type Draft, fieldsOf } from './draft.js';
import { Options } from './options.js';
import { checkSink, planSinkOf, takeMode } from './sinks.js';
import { rebind } from './stored-query.js';

// A sink or a subscription cannot be built anew, since what it has given out stays given. When the key of a view that
// it reads changes, it keeps its job and its log, and gets a new plan that begins with the difference by value.

const ROW_WISE = new Set<PlanNode['kind']>([
  'scan',
  'filter',
  'project',
  'projectSet',
  'hop',
  'union',
  'exchange',
  'rowId',
  'materialize',
]);

function requireRowWise(plan: JobPlan): void {
  if (nodesOf(plan).every(({ kind }) => ROW_WISE.has(kind))) return;
  throw new SqlError('2BP01', 'its query keeps state, so the view must keep its key and the columns it reads', {
    hint: "Make the sink's query a materialized view, and sink that.",
  });
}

function positionIn(relation: RelationObject, { name, type }: RelationObject['columns'][number]): number {
  const position = relation.columns.findIndex((other) => !other.hidden && other.name === name);
  if (position >= 0 && sameType(relation.columns[position].type, type)) return position;
  throw new SqlError('42703', `it needs the column "${name}" of type ${typeName(type)} in both forms of the view`);
}

function replanSubscription(subscription: RelationObject, draft: Draft): RelationObject {
  const view = required(draft.catalog.relation(subscription.dependencies[0]));
  const viewColumns = subscription.columns.filter(({ hidden }) => !hidden).map((column) => positionIn(view, column));
  const options = { jobId: required(subscription.jobId), timeZone: required(subscription.plan).timeZone };
  return {
    ...subscription,
    ...fieldsOf(planSubscription({ ...view, appendOnly: false }, options, viewColumns)),
    viewColumns,
  };
}

/** It takes back the rows that are gone if it can. One that can only append gets only the rows that are new. */
function replanSink(sink: RelationObject, viewIds: number[], draft: Draft): RelationObject {
  const syntax = statementOf(required(sink.origin)) as CreateSink;
  const target = sink.targetId === undefined ? undefined : draft.catalog.relation(sink.targetId);
  const mode = target && takeMode(new Options(syntax.options, draft.context));
  const options = { jobId: required(sink.jobId), timeZone: required(sink.plan).timeZone };
  const planOver = (views: RelationObject[]): RelationObject => {
    const { query } = rebind(sink, { ...draft.context, catalog: draft.catalog.with(views) });
    const replanned = { ...sink, ...fieldsOf(planSinkOf(syntax, query, target, options, mode)) };
    checkSink(replanned, target, mode);
    return replanned;
  };
  try {
    return planOver(viewIds.map((id) => ({ ...required(draft.catalog.relation(id)), appendOnly: false })));
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    return planOver([]);
  }
}

/** @param views The old forms of the views that it reads and that are replaced. */
export function replanLog(dependent: RelationObject, views: RelationObject[], draft: Draft): void {
  if (views.some(({ kind }) => kind === 'view')) {
    throw new SqlError('2BP01', 'it cannot take back what it gave out by the old query', {
      hint: 'Let it read a materialized view.',
    });
  }
  const before = required(dependent.plan);
  requireRowWise(before);
  const viewIds = views.map(({ id }) => id);
  const replanned =
    dependent.kind === 'sink' ? replanSink(dependent, viewIds, draft) : replanSubscription(dependent, draft);
  const plan = required(replanned.plan);
  requireRowWise(plan);
  for (const { relationId, columns } of scansOf(plan)) {
    const old = views.find(({ id }) => id === relationId);
    const read = columns.map((column) => required(draft.catalog.relation(relationId)).columns[column]);
    // One that the old view lacks is read only as a part of the new key.
    for (const column of read)
      if (old?.columns.some(({ name }) => name === column.name) && !column.hidden) positionIn(old, column);
  }
  // One actor, so that the deletions, the insertions and the live changes reach the log in that order.
  for (const fragment of plan.fragments) fragment.distribution = 'single';
  let lastTableId = Math.max(...nodesOf(before).flatMap(({ tables }) => tables.map(({ id }) => id)));
  for (const node of nodesOf(plan)) {
    if (node.kind === 'materialize') node.hasKeylessDeletes = true;
    else node.tables = node.tables.map((table) => ({ ...table, id: ++lastTableId }));
  }
  plan.followsByValue = true;
  draft.put(replanned);
  draft.replans.set(required(dependent.jobId), plan);
}
