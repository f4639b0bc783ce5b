import { VNODE_COUNT } from '../../chunk/vnode-bitmap.js';
import type { ActorStatus, FragmentStatus, JobStatus } from '../../client/meta-api.js';
import type { Catalog } from '../../plan/catalog.js';
import { kindName } from '../../sql/binder/index.js';
import { explainFragments } from '../../sql/planner/index.js';
import type { Inventory } from './inventory.js';
import { jobAsSeenBy, rowErrorAsSeenBy } from './redaction.js';
import { type NamedRow, type SystemRelation, systemRelation } from './system-relation.js';
import type { Viewer } from './viewer.js';

/** Those of the session's database. */
export async function jobsOf({ databaseName }: Inventory, viewer: Viewer): Promise<JobStatus[]> {
  const jobs = await viewer.cluster.jobs();
  return jobs.filter((job) => job.database === databaseName).map((job) => jobAsSeenBy(viewer, job));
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
    health: job.health,
    lag_seconds: job.lagSeconds,
    cause: job.trouble?.message,
    remedy: job.trouble?.remedy,
    pool: job.pool,
    degraded: job.degraded?.message,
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

/** The part of rw_catalog that asks meta what runs. */
export const RW_RUNTIME: SystemRelation[] = [
  systemRelation(
    'rw_worker_nodes',
    `id int4, name text, host text, type text=WORKER_TYPE_COMPUTE_NODE, state text, parallelism int4,
     is_streaming bool=t, is_unschedulable bool, actors int4, vnodes int4, pool text`,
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
    `id int4, name text, status text, parallelism text, ${MAX_PARALLELISM}, connector_error text,
     health text, lag_seconds float8, cause text, remedy text, pool text, degraded text`,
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
    async (inventory, viewer) => {
      const relations = inventory.list('relation');
      const byJob = new Map(relations.flatMap((relation) => [relation.id, relation.jobId].map((id) => [id, relation])));
      return (await viewer.cluster.history()).rowErrors.flatMap((whole) => {
        const relation = byJob.get(whole.jobId);
        const error = relation && rowErrorAsSeenBy(viewer, relation.id, whole);
        if (!error) return [];
        return {
          ...error,
          occurred_at: Math.round(error.at * 1000),
          relation_id: relation.id,
          relation_name: relation.name,
        };
      });
    },
  ),
];
