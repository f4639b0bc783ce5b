/**
 * ADD PRIMARY KEY. A table is stored by its key, so it gets one by being copied: a twin with the key is made and filled, and then
 * takes the table's name in one change, in which the views and indexes that read it are made anew.
 */

import type { RelationObject } from '../../plan/catalog.js';
import { INT8 } from '../../types/data-type.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { requireOwnership } from '../binder/privileges.js';
import { statementOf } from '../binder/relations.js';
import { positionsOf } from '../binder/targets.js';
import { required } from '../parser/ast.js';
import type { Alter, Identifier } from '../parser/index.js';
import { planTable, planView } from '../planner/index.js';
import type { CatalogChange } from './catalog-change.js';
import type { DdlContext } from './context.js';
import { Draft, fieldsOf } from './draft.js';
import { describe, findTarget } from './find.js';
import { unusedName } from './names.js';
import { downstreamOf, rebuildIndex } from './replace.js';
import { rebind } from './stored-query.js';

export interface Twins {
  table: RelationObject;
  twin: RelationObject;
}

function requireRebuildable(table: RelationObject, draft: Draft): RelationObject[] {
  const dependents = downstreamOf(table.id, draft);
  const log = dependents.find(({ kind }) => kind === 'sink' || kind === 'subscription');
  if (log)
    throw new SqlError('2BP01', `cannot add a primary key to "${table.name}" while ${describe(log)} depends on it`);
  return dependents;
}

/** Nothing if the table is missing, and the statement says IF EXISTS. */
export async function planTwin(
  { target, ifExists }: Alter,
  key: Identifier[],
  context: DdlContext,
): Promise<(Twins & { change: CatalogChange }) | undefined> {
  const draft = new Draft(context);
  const table = findTarget('table', target, draft, { ifExists }) as RelationObject | undefined;
  if (!table) return undefined;
  requireOwnership(context, table);
  if (table.primaryKey.length > 0)
    throw new SqlError('42P16', `multiple primary keys for table "${table.name}" are not allowed`);
  if (table.connector || table.watermarks.length > 0 || table.retentionSeconds)
    throw unsupported('adding a primary key to a table with a connector, a watermark or a retention');
  requireRebuildable(table, draft);
  const primaryKey = positionsOf(table, key);
  // The row id keeps its place as a dropped column, so that the positions in checks and generated columns hold.
  const columns = table.columns.map((column, i) => {
    if (i === table.rowIdColumn) return { name: `_dropped_${i}`, type: INT8, hidden: true };
    return primaryKey.includes(i) ? { ...column, notNull: true } : column;
  });
  const id = await context.allocateId();
  const name = unusedName(
    table.name,
    '_keyed',
    (taken) => context.catalog.named('relation', table.parentId, taken).length > 0,
  );
  const shape = {
    ...table,
    id,
    name,
    revision: 0,
    columns,
    primaryKey,
    streamKey: primaryKey,
    rowIdColumn: undefined,
    table: undefined,
  };
  const job = planTable(shape, { jobId: id, timeZone: required(table.plan).timeZone });
  const twin = { ...shape, ...fieldsOf(job) };
  draft.put(twin);
  draft.start(id, job);
  return { table, twin, change: { ...required(draft.finish('').change), background: false } };
}

export async function planTakeover({ table, twin }: Twins, context: DdlContext): Promise<CatalogChange> {
  const draft = new Draft(context);
  const [old, filled] = [table, twin].map(({ id }) => context.catalog.relation(id));
  if (old?.revision !== table.revision || !filled)
    throw new SqlError('55006', `table "${table.name}" was changed while it was getting its key`);
  const dependents = requireRebuildable(table, draft);
  draft.drop([table, ...dependents].map(({ id }) => id));
  draft.put({ ...filled, name: table.name });
  const successors = new Map([[table.id, twin.id]]);
  const successorOf = (id: number): number => successors.get(id) ?? id;
  for (const dependent of dependents) {
    const id = await context.allocateId();
    successors.set(dependent.id, id);
    const origin = dependent.origin && {
      ...dependent.origin,
      relations: dependent.origin.relations.map((pin) => ({ ...pin, id: successorOf(pin.id) })),
    };
    const next = {
      ...dependent,
      id,
      revision: 0,
      creating: undefined,
      origin,
      dependencies: dependent.dependencies.map(successorOf),
    };
    if (next.kind === 'view') {
      draft.put(next);
      continue;
    }
    const indexed = dependent.index?.relationId ?? table.id;
    const job = origin
      ? planView(rebind(next, draft.context).query, {
          jobId: id,
          timeZone: origin.timeZone,
          emitOnWindowClose: statementOf(origin).emitOnWindowClose,
        })
      : rebuildIndex(dependent, required(context.catalog.relation(indexed)), draft, id, successorOf(indexed));
    draft.put({ ...next, ...fieldsOf(job) });
    draft.start(id, job);
  }
  return required(draft.finish('').change);
}
