import { VNODE_COUNT } from '../../chunk/vnode-bitmap.js';
import type { ActorStatus, FragmentStatus, JobStatus } from '../../client/meta-api.js';
import type { Catalog, CatalogObject, RelationObject } from '../../plan/catalog.js';
import { hasPrivilege, kindName } from '../../sql/binder/index.js';
import { isCredential } from '../../sql/ddl/options.js';
import { explainFragments } from '../../sql/planner/index.js';
import { typeName } from '../../types/names.js';
import type { Session } from '../session/session.js';
import { aclOf } from './deparse.js';
import type { Inventory } from './inventory.js';
import { descriptions } from './pg-objects.js';
import { type NamedRow, type SystemRelation, systemRelation } from './system-relation.js';

const OBJECT = 'id int4, name text, schema_id int4, owner int4';
const RELATION = `${OBJECT}, definition text`;

function objectRow({ catalog }: Inventory, object: CatalogObject): NamedRow {
  return {
    id: object.id,
    name: object.name,
    schema_id: object.parentId,
    owner: object.ownerId,
    acl: aclOf(object, catalog) ?? [],
  };
}

function relationRow(inventory: Inventory, relation: RelationObject): NamedRow {
  const connector = new Map(relation.connector?.options).get('connector');
  return {
    ...objectRow(inventory, relation),
    relation_type: kindName(relation.kind),
    definition: relation.definition,
    append_only: relation.appendOnly,
    status: relation.creating ? 'CREATING' : 'CREATED',
    connector: typeof connector === 'string' ? connector.toUpperCase() : null,
    format: relation.connector?.format?.format.toUpperCase(),
    row_encode: relation.connector?.format?.encode.toUpperCase(),
    primary_table_id: relation.index?.relationId,
    retention_seconds: relation.retentionSeconds,
  };
}

function relationsOf(name: string, kind: RelationObject['kind'], columns: string): SystemRelation {
  return systemRelation(name, `${RELATION}, ${columns}`, (inventory) =>
    inventory
      .list('relation')
      .filter((relation) => relation.kind === kind)
      .map((relation) => relationRow(inventory, relation)),
  );
}

/** Those of the session's database. */
export async function jobsOf({ databaseName }: Inventory, { cluster }: Session): Promise<JobStatus[]> {
  return (await cluster.jobs()).filter((job) => job.database === databaseName);
}

export function progressOf(job: JobStatus): string {
  return `${((job.backfill?.progress ?? 0) * 100).toFixed(2)}%`;
}

/** The text of each fragment's plan. The catalog has none for a replacement that is still being built. */
export function plansOf(job: JobStatus, catalog: Catalog): string[] {
  const { plan, jobId } = catalog.relation(job.id) ?? {};
  if (!plan || jobId !== job.jobId || plan.fragments.length !== job.fragments.length) return [];
  const ids = job.fragments.map(({ id }) => id);
  return explainFragments(plan, catalog, ids).map((lines) => lines.join('\n'));
}

function jobRow(job: JobStatus): NamedRow {
  return {
    id: job.id,
    name: job.name,
    relation_type: kindName(job.kind),
    status: job.state === 'creating' ? 'CREATING' : 'CREATED',
    parallelism: job.parallelism === 0 ? 'ADAPTIVE' : `FIXED(${job.parallelism})`,
    connector_error: job.connectorError,
  };
}

function fragmentRow(job: JobStatus, fragment: FragmentStatus): NamedRow {
  return {
    ...jobRow(job),
    fragment_id: fragment.id,
    table_id: job.id,
    distribution_type: fragment.distribution.toUpperCase(),
    upstream_fragment_ids: fragment.upstreams,
    operators: fragment.operators,
    parallelism: fragment.actors.length,
  };
}

function actorRow(job: JobStatus, fragment: FragmentStatus, actor: ActorStatus): NamedRow {
  return {
    actor_id: actor.id,
    fragment_id: fragment.id,
    relation_id: job.id,
    schema_name: job.schema,
    relation_name: job.name,
    worker: actor.worker,
    vnodes: actor.vnodes,
    rows_in: actor.rowsIn,
    rows_out: actor.rowsOut,
    busy_seconds: actor.busySeconds,
    backpressure_seconds: actor.backpressureSeconds,
    barrier_align_seconds: actor.barrierAlignSeconds,
    state_bytes: Math.round(actor.stateBytes),
    source_lag_rows: actor.sourceLagRows && Math.round(actor.sourceLagRows),
    sampled_at: Math.round(actor.sampledAt * 1000),
  };
}

const MAX_PARALLELISM = `max_parallelism int4=${VNODE_COUNT}`;
const FRAGMENT = `distribution_type text, upstream_fragment_ids int4[], operators text[], parallelism int4, ${MAX_PARALLELISM}`;

const OBJECTS: SystemRelation[] = [
  systemRelation('rw_databases', 'id int4, name text, owner int4, acl text[]', (inventory) =>
    inventory.catalog.list('database').map((database) => objectRow(inventory, database)),
  ),
  systemRelation('rw_schemas', 'id int4, name text, owner int4, acl text[]', (inventory) =>
    [...inventory.schemas.values()].map(({ oid, name, ownerId, object }) =>
      object ? objectRow(inventory, object) : { id: oid, name, owner: ownerId, acl: [] },
    ),
  ),
  systemRelation(
    'rw_users',
    'id int4, name text, is_super bool, create_db bool, create_user bool, can_login bool',
    ({ catalog }) =>
      catalog.list('user').map((user) => ({
        id: user.id,
        name: user.name,
        is_super: user.superuser,
        create_db: user.canCreateDatabase,
        create_user: user.canCreateUser,
        can_login: user.canLogin,
      })),
  ),
  systemRelation('rw_relations', `${RELATION}, relation_type text, acl text[]`, (inventory) =>
    inventory.list('relation').map((relation) => relationRow(inventory, relation)),
  ),
  relationsOf('rw_tables', 'table', 'append_only bool, connector text, acl text[]'),
  relationsOf('rw_sources', 'source', 'append_only bool, connector text, format text, row_encode text, acl text[]'),
  relationsOf('rw_views', 'view', 'acl text[]'),
  relationsOf('rw_materialized_views', 'materializedView', 'append_only bool, status text, acl text[]'),
  relationsOf('rw_indexes', 'index', 'primary_table_id int4, status text, acl text[]'),
  relationsOf('rw_sinks', 'sink', 'connector text, status text, acl text[]'),
  relationsOf('rw_subscriptions', 'subscription', 'retention_seconds int8, acl text[]'),
  systemRelation(
    'rw_functions',
    `${OBJECT}, type text, arg_types text[], return_type text, language text, acl text[]`,
    (inventory) =>
      inventory.list('function').map((object) => ({
        ...objectRow(inventory, object),
        type: object.form,
        arg_types: object.args.map(({ type }) => typeName(type)),
        return_type: typeName(object.returns),
        language: object.language,
      })),
  ),
  systemRelation('rw_secrets', `${OBJECT}, acl text[]`, (inventory) =>
    inventory.list('secret').map((secret) => objectRow(inventory, secret)),
  ),
  systemRelation(
    'rw_columns',
    'relation_id int4, name text, position int4, is_hidden bool, is_primary_key bool, is_generated bool, is_nullable bool, data_type text',
    (inventory) =>
      inventory.list('relation').flatMap(({ id, columns, primaryKey }) =>
        columns.map((column, position) => ({
          relation_id: id,
          name: column.name,
          position: position + 1,
          is_hidden: column.hidden,
          is_primary_key: primaryKey.includes(position),
          is_generated: column.generated !== undefined,
          is_nullable: !column.notNull && !primaryKey.includes(position),
          data_type: typeName(column.type),
        })),
      ),
  ),
  systemRelation('rw_description', 'objoid int4, classoid int4, objsubid int4, description text', (inventory) =>
    descriptions(inventory).map((row) => ({ ...row, objsubid: row.objsubid || null })),
  ),
  systemRelation('rw_depend', 'objid int4, refobjid int4', (inventory) =>
    [...inventory.list('relation'), ...inventory.list('function')].flatMap(({ id, dependencies }) =>
      dependencies.map((dependency) => ({ objid: id, refobjid: dependency })),
    ),
  ),
  systemRelation('rw_connector_options', 'relation_id int4, name text, value text', (inventory) =>
    inventory.list('relation').flatMap(({ id, connector }) =>
      (connector?.options ?? []).map(([name, value]) => ({
        relation_id: id,
        name,
        value: typeof value === 'string' && !isCredential(name) ? value : null,
      })),
    ),
  ),
  systemRelation('rw_rate_limit', 'table_id int4, node_name text, rate_limit int4', (inventory) =>
    inventory.list('relation').flatMap(({ id, rateLimits }) =>
      Object.entries(rateLimits ?? {}).map(([name, limit]) => ({
        table_id: id,
        node_name: name.toUpperCase(),
        rate_limit: limit,
      })),
    ),
  ),
];

const RUNTIME: SystemRelation[] = [
  systemRelation(
    'rw_worker_nodes',
    `id int4, name text, host text, type text=WORKER_TYPE_COMPUTE_NODE, state text, parallelism int4,
     is_streaming bool=t, is_unschedulable bool, actors int4, vnodes int4`,
    async (_, { cluster }) =>
      (await cluster.status()).workers.map((worker) => ({
        ...worker,
        state: worker.connected ? 'RUNNING' : 'LOST',
        parallelism: worker.slots,
        is_unschedulable: !worker.schedulable,
      })),
  ),
  systemRelation(
    'rw_streaming_jobs',
    `id int4, name text, status text, parallelism text, ${MAX_PARALLELISM}, connector_error text`,
    async (inventory, session) => (await jobsOf(inventory, session)).map(jobRow),
  ),
  systemRelation(
    'rw_streaming_parallelism',
    `id int4, name text, relation_type text, parallelism text, ${MAX_PARALLELISM}`,
    async (inventory, session) =>
      // A view and the replacement that is being built for it share an id: the one that serves wins.
      [
        ...new Map(
          (await jobsOf(inventory, session))
            .sort((a, b) => a.state.localeCompare(b.state))
            .map((job) => [job.id, jobRow(job)]),
        ).values(),
      ],
  ),
  systemRelation(
    'rw_ddl_progress',
    'ddl_id int8, ddl_statement text, progress text, consumed_rows int8',
    async (inventory, session) =>
      (await jobsOf(inventory, session))
        .filter((job) => job.state === 'creating')
        .map((job) => ({
          ddl_id: job.id,
          ddl_statement: inventory.catalog.relation(job.id)?.definition,
          progress: progressOf(job),
          consumed_rows: job.backfill?.rows ?? 0,
        })),
  ),
  systemRelation('rw_fragments', `fragment_id int4, table_id int4, ${FRAGMENT}`, async (_, { cluster }) =>
    (await cluster.jobs()).flatMap((job) => job.fragments.map((fragment) => fragmentRow(job, fragment))),
  ),
  systemRelation(
    'rw_fragment_parallelism',
    `id int4, name text, relation_type text, fragment_id int4, ${FRAGMENT}`,
    async (inventory, session) =>
      (await jobsOf(inventory, session)).flatMap((job) => job.fragments.map((fragment) => fragmentRow(job, fragment))),
  ),
  systemRelation(
    'rw_actors',
    'actor_id int4, fragment_id int4, worker_id int4, state text, slot int4, vnodes int4',
    async (_, { cluster }) => {
      const [{ workers }, jobs] = await Promise.all([cluster.status(), cluster.jobs()]);
      return jobs
        .flatMap((job) => job.fragments)
        .flatMap((fragment) =>
          fragment.actors.map(({ id, worker: name, slot, vnodes }) => {
            const worker = workers.find((candidate) => candidate.name === name);
            const state = worker?.connected ? 'RUNNING' : 'INACTIVE';
            return { actor_id: id, fragment_id: fragment.id, worker_id: worker?.id, state, slot, vnodes };
          }),
        );
    },
  ),
  systemRelation('rw_fragment_plans', 'fragment_id int4, relation_id int4, plan text', async (inventory, session) =>
    (await jobsOf(inventory, session)).flatMap((job) =>
      plansOf(job, inventory.catalog).map((plan, index) => ({
        fragment_id: job.fragments[index].id,
        relation_id: job.id,
        plan,
      })),
    ),
  ),
  systemRelation(
    'rw_actor_stats',
    `actor_id int4, fragment_id int4, relation_id int4, schema_name text, relation_name text, worker text, vnodes int4,
     rows_in int8, rows_out int8, busy_seconds float8, backpressure_seconds float8, barrier_align_seconds float8,
     state_bytes int8, source_lag_rows int8, sampled_at timestamptz`,
    async (inventory, session) =>
      (await jobsOf(inventory, session)).flatMap((job) =>
        job.fragments.flatMap((fragment) => fragment.actors.map((actor) => actorRow(job, fragment, actor))),
      ),
  ),
  systemRelation(
    'rw_row_errors',
    'occurred_at timestamptz, relation_id int4, relation_name text, code text, message text, position text',
    async (inventory, { cluster, user }) => {
      // A message may quote a row, so it shows only to those who may read the relation.
      const readable = inventory
        .list('relation')
        .filter((relation) => hasPrivilege(inventory.catalog, user.id, relation, 'SELECT'));
      const byJob = new Map(readable.flatMap((relation) => [relation.id, relation.jobId].map((id) => [id, relation])));
      return (await cluster.history()).rowErrors.flatMap(({ at, jobId, ...error }) => {
        const relation = byJob.get(jobId);
        return relation
          ? { ...error, occurred_at: Math.round(at * 1000), relation_id: relation.id, relation_name: relation.name }
          : [];
      });
    },
  ),
];

export const RW_CATALOG: SystemRelation[] = [...OBJECTS, ...RUNTIME];
