export { withoutDroppedConstraints, withoutUnfitRows } from './constraints.js';
export { explainFragments, explainJob, explainSelect } from './explain.js';
export {
  type IndexDefinition,
  type JobOptions,
  type PlannedJob,
  planIndex,
  planSink,
  planSubscription,
  planTable,
  planView,
} from './jobs.js';
export { planSelect, type SelectPlan } from './select.js';
