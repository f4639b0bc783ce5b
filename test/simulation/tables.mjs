// A table of the model holds one number: the sum of its parts' `amount`. A view is the sum of its inputs, so a change
// that is lost, repeated or seen at the wrong epoch shows as a wrong sum.
import { jobOfTable, TABLES_PER_JOB } from '../../dist/engine/plan/table-schema.js';

export const sum = (items, of) => items.reduce((total, item) => total + of(item), 0);

export const totalOf = (version, tableId) => sum(version.files(tableId).parts, ({ amount }) => amount);

export function loggedIn(version, tableId, from, to) {
  return sum(version.files(tableId).log, ({ epoch, amount }) => (epoch > from && epoch <= to ? amount : 0));
}

export const inputsOf = ({ plan }) => plan.fragments[0].nodes.filter(({ kind }) => kind === 'scan');

/** A table, or with `inputs` a view or a sink. */
export function relation({ id, jobId = id, kind, inputs = [], targetId, hasClock }) {
  const table = { id: jobId * TABLES_PER_JOB, distribution: [0] };
  const inlets = inputs.map((input) => ({ kind: 'scan', relationId: input.id, table: input.table, columns: [0] }));
  const nodes = [...inlets, ...(kind === 'table' ? [{ kind: 'dml' }] : []), ...(hasClock ? [{ kind: 'now' }] : [])];
  nodes.push({ kind: 'materialize', tables: [table], logOnly: kind === 'sink' });
  const plan = {
    timeZone: 'UTC',
    fragments: [{ distribution: 'hash', nodes: nodes.map((node) => ({ types: [0], tables: [], ...node })) }],
  };
  const dependencies = [...inputs.map((input) => input.id), ...(targetId ? [targetId] : [])];
  return {
    id,
    name: `r${id}`,
    kind,
    parentId: 3,
    ownerId: 1,
    revision: 0,
    columns: [],
    primaryKey: [],
    dependencies,
    jobId,
    table,
    plan,
    targetId,
  };
}

/** The dependent, with a plan that reads the new form of one input. */
export function replanned(dependent, input) {
  const nodes = dependent.plan.fragments[0].nodes.map((node) =>
    node.relationId === input.id ? { ...node, table: input.table } : node,
  );
  return { ...dependent, plan: { ...dependent.plan, fragments: [{ distribution: 'hash', nodes }] } };
}

export { jobOfTable };
