import { isRelation, type RelationObject } from '../../plan/catalog.js';
import { rewriteExpr } from '../../plan/expr.js';
import { type ScanNode, scansOf } from '../../plan/node.js';
import { ascending } from '../../plan/table-schema.js';
import { sameType, typeName } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { statementOf } from '../binder/relations.js';
import { required } from '../parser/ast.js';
import { type PlannedJob, planIndex, planView } from '../planner/index.js';
import { type Draft, fieldsOf } from './draft.js';
import { describe } from './find.js';
import { replanLog } from './replace-log.js';
import { rebind, type StoredQuery } from './stored-query.js';

// CREATE OR REPLACE: what becomes of the objects that read the view.

function isSame(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

/** Binds a dependent again, and throws if it would no longer give the columns it has. */
export function requireIntact(dependent: RelationObject, draft: Draft): StoredQuery {
  const stored = rebind(dependent, draft.context);
  const { output } = rebind(dependent, draft.before).query;
  for (const { name, type } of output) {
    const now = stored.query.output.find((column) => column.name === name);
    if (!now) throw new SqlError('42703', `it would lose its column "${name}"`);
    if (!sameType(now.type, type))
      throw new SqlError('42804', `its column "${name}" would change from ${typeName(type)} to ${typeName(now.type)}`);
  }
  return stored;
}

/** Whether a running scan of the old table can take the new table's difference. */
function canFollow(scan: ScanNode, old: RelationObject, next: RelationObject): boolean {
  const layout = ({ table, streamKey }: RelationObject): unknown => [table?.key, table?.distribution, streamKey];
  const read = [...scan.columns, ...required(old.table).key.map(({ column }) => column)];
  const isKept = (i: number): boolean => {
    const [before, after] = [old.columns[i], next.columns[i]];
    return (
      after !== undefined &&
      sameType(before.type, after.type) &&
      (before.hidden ? after.hidden === true : before.name === after.name)
    );
  };
  return !scan.appendOnly && old.watermarks.length === 0 && isSame(layout(old), layout(next)) && read.every(isKept);
}

export function rebuildIndex(
  index: RelationObject,
  old: RelationObject,
  draft: Draft,
  jobId: number,
  nextId = old.id,
): PlannedJob {
  const { exprs, keyCount } = required(index.index);
  const next = required(draft.catalog.relation(nextId));
  const { key, distribution } = required(index.table);
  const own = index.columns.flatMap(({ name, hidden }, i) => {
    if (hidden) return [];
    const expr = rewriteExpr(exprs[i], (part) => {
      if (part.kind !== 'column') return part;
      const column = old.columns[part.index];
      const position = next.columns.findIndex(
        (other) => other.name === column.name && sameType(other.type, column.type),
      );
      if (position < 0)
        throw new SqlError('42703', `it needs the column "${column.name}" of type ${typeName(column.type)}`);
      return { ...part, index: position };
    });
    return [{ name, expr }];
  });
  const keys = own.slice(0, keyCount).map((column, i) => {
    // A key that repeats an earlier one has no place in the table's key.
    const { descending, nullsFirst } = key.find((order) => order.column === i) ?? ascending(i);
    return { ...column, descending, nullsFirst };
  });
  return planIndex(
    next,
    { keys, include: own.slice(keyCount), distributedBy: distribution.length },
    { jobId, timeZone: draft.context.timeZone },
  );
}

/** `replaced` holds the old form of each relation whose rows or query the change replaces. */
async function carry(dependent: RelationObject, replaced: Map<number, RelationObject>, draft: Draft): Promise<void> {
  const stored = dependent.origin && requireIntact(dependent, draft);
  const inputs = dependent.dependencies.flatMap((id) => replaced.get(id) ?? []);
  if (dependent.kind === 'view') {
    if (inputs.some(({ kind }) => kind === 'view')) replaced.set(dependent.id, dependent);
    return;
  }
  const plan = structuredClone(required(dependent.plan));
  const scans = scansOf(plan).filter(({ relationId }) => replaced.has(relationId));
  const next = (scan: ScanNode): RelationObject => required(draft.catalog.relation(scan.relationId));
  const follows = scans.every((scan) => canFollow(scan, required(replaced.get(scan.relationId)), next(scan)));
  if (follows && !plan.followsByValue && !dependent.creating && inputs.every(({ kind }) => kind !== 'view')) {
    for (const scan of scans) scan.table = required(next(scan).table);
    draft.put({ ...dependent, plan });
    draft.replans.set(required(dependent.jobId), plan);
    return;
  }
  if (dependent.kind === 'sink' || dependent.kind === 'subscription') return replanLog(dependent, inputs, draft);
  const jobId = await draft.context.allocateId();
  const { origin } = dependent;
  const job =
    stored && origin
      ? planView(stored.query, {
          jobId,
          timeZone: origin.timeZone,
          emitOnWindowClose: statementOf(origin).emitOnWindowClose,
        })
      : rebuildIndex(dependent, inputs[0], draft, jobId);
  replaced.set(dependent.id, dependent);
  draft.put({ ...dependent, ...fieldsOf(job), dependencies: stored?.query.dependencies ?? dependent.dependencies });
  draft.start(jobId, job);
}

/** Everything downstream of an object, each after what it reads. */
export function downstreamOf(id: number, draft: Draft): RelationObject[] {
  const order: RelationObject[] = [];
  const seen = new Set<number>();
  const visit = (used: number): void => {
    for (const dependent of draft.catalog.dependents(used)) {
      if (seen.has(dependent.id)) continue;
      seen.add(dependent.id);
      visit(dependent.id);
      if (isRelation(dependent)) order.unshift(dependent);
    }
  };
  visit(id);
  return order;
}

export async function carryDependents(old: RelationObject, draft: Draft): Promise<void> {
  const replaced = new Map([[old.id, old]]);
  for (const dependent of downstreamOf(old.id, draft)) {
    if (!dependent.dependencies.some((id) => replaced.has(id))) continue;
    try {
      await carry(dependent, replaced, draft);
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      throw new SqlError(
        '2BP01',
        `cannot replace ${describe(old)} because ${describe(dependent)} would break: ${error.message}`,
        { hint: error.hint },
      );
    }
  }
}
