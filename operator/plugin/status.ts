import type { Client } from 'pg';
import { type Resource, type SqlResource, sqlNameOf } from '../../crds/resources.js';
import { displayName } from '../sql/catalog.js';
import { OBJECT_TYPES } from '../sql/define.js';
import { isReady, readyCondition } from '../status.js';
import { connect, type Deployment, deploymentsIn, isSqlResource, type Site } from './site.js';

export interface State {
  ready: boolean;
  reason: string;
  message: string;
}

export interface ObjectStatus extends State {
  /** The name in SQL. */
  name: string;
  type: string;
  /** Null for an object that was made in SQL. */
  resource: { kind: string; name: string } | null;
  /** The names of the relations that it reads. */
  inputs: string[];
  actors?: number;
  lagRows?: number;
  /** For a job that lags, has failed or is suspended. */
  lagSeconds?: number;
  backfillPercent?: number;
  /** What its job has skipped, dropped or made NULL. */
  degraded?: string;
}

export interface ClusterStatus extends State {
  name: string;
  namespace: string;
  endpoint?: string;
  replicas?: number;
  readyReplicas?: number;
  /** Why lag and the objects without a resource are missing. */
  sqlError?: string;
  objects: ObjectStatus[];
}

export interface Status {
  clusters: ClusterStatus[];
  /** Resources whose cluster does not exist. */
  strays: ObjectStatus[];
}

const LIVE_OBJECTS = `
  SELECT r.id, s.name AS schema, r.name, relation_type AS type, inputs, actors, lag, progress, failure, degraded,
         health, cause, remedy, lag_seconds
  FROM rw_catalog.rw_relations r
  JOIN rw_catalog.rw_schemas s ON s.id = r.schema_id
  LEFT JOIN (SELECT objid, array_agg(refobjid) AS inputs FROM rw_catalog.rw_depend GROUP BY 1) d ON objid = r.id
  LEFT JOIN (SELECT relation_id, count(*)::int AS actors, sum(source_lag_rows)::float8 AS lag
             FROM rw_catalog.rw_actor_stats GROUP BY 1) a ON relation_id = r.id
  LEFT JOIN (SELECT ddl_id, min(rtrim(progress, '%')::float8) AS progress
             FROM rw_catalog.rw_ddl_progress GROUP BY 1) p ON ddl_id = r.id
  LEFT JOIN (SELECT id, max(connector_error) AS failure, max(degraded) AS degraded
             FROM rw_catalog.rw_streaming_jobs GROUP BY 1) j ON j.id = r.id
  LEFT JOIN (SELECT DISTINCT ON (id) id, health, cause, remedy, lag_seconds
             FROM rw_catalog.rw_streaming_jobs WHERE health <> 'Running') h ON h.id = r.id`;

function stateOf(resource: Resource): State {
  const ready = readyCondition(resource);
  if (resource.metadata.deletionTimestamp && ready?.status !== 'False')
    return { ready: false, reason: 'Deleting', message: '' };
  if (!ready || ready.observedGeneration !== resource.metadata.generation)
    return { ready: false, reason: 'Pending', message: 'the operator has not seen this version yet' };
  return { ready: isReady(resource), reason: ready.reason, message: ready.message };
}

function statusOf(resource: SqlResource): ObjectStatus {
  const { kind, metadata, spec, status } = resource;
  return {
    name: displayName({ schema: spec.schema, name: sqlNameOf(resource) }),
    type: OBJECT_TYPES[kind][0],
    resource: { kind, name: metadata.name },
    ...stateOf(resource),
    inputs: [],
    backfillPercent: status?.backfill?.percent,
  };
}

async function liveObjects(sql: Client): Promise<ObjectStatus[]> {
  await sql.query("SET statement_timeout = '10s'");
  const { rows } = await sql.query(LIVE_OBJECTS);
  const names = new Map<number, string>(rows.map((row) => [row.id, displayName(row)]));
  return rows.map((row) => ({
    name: displayName(row),
    type: row.type,
    resource: null,
    ready: row.progress === null && row.failure === null && row.health === null,
    reason: row.health ?? (row.failure ? 'ConnectorFailing' : row.progress === null ? 'Running' : 'Backfilling'),
    message: row.health ? `${row.cause}. ${row.remedy}` : (row.failure ?? ''),
    lagSeconds: row.lag_seconds ?? undefined,
    degraded: row.degraded ?? undefined,
    inputs: (row.inputs ?? []).flatMap((id: number) => names.get(id) ?? []),
    actors: row.actors ?? undefined,
    lagRows: row.lag ?? undefined,
    backfillPercent: row.progress === null ? undefined : Math.floor(row.progress),
  }));
}

async function clusterStatus(site: Site, { cluster, objects: resources }: Deployment): Promise<ClusterStatus> {
  const { metadata, spec, status } = cluster;
  const live = new Map<string, ObjectStatus>();
  let sqlError: string | undefined;
  try {
    if (!spec.external && !spec.suspend) {
      const sql = await connect(site, cluster);
      for (const object of await liveObjects(sql).finally(() => sql.end())) live.set(object.name, object);
    }
  } catch (error) {
    sqlError = (error as Error).message;
  }
  const managed = resources.map((resource) => {
    const own = statusOf(resource);
    const running = live.get(own.name);
    if (!running || !OBJECT_TYPES[resource.kind].includes(running.type)) return own;
    live.delete(own.name);
    const { type, inputs, actors, lagRows, lagSeconds, degraded, backfillPercent } = running;
    return {
      ...own,
      type,
      inputs,
      actors,
      lagRows,
      lagSeconds,
      degraded,
      backfillPercent: backfillPercent ?? own.backfillPercent,
    };
  });
  return {
    name: metadata.name,
    namespace: metadata.namespace,
    ...stateOf(cluster),
    endpoint: status?.endpoint,
    replicas: status?.replicas,
    readyReplicas: status?.readyReplicas,
    sqlError,
    objects: [...managed, ...live.values()].sort((a, b) => a.name.localeCompare(b.name)),
  };
}

/** What the resources say, with what the clusters that can be reached add to it. */
export async function readStatus(site: Site, only?: Deployment): Promise<Status> {
  const resources = only ? [] : await site.resources();
  const deployments = only ? [only] : deploymentsIn(resources);
  const placed = new Set(deployments.flatMap(({ objects }) => objects));
  return {
    clusters: await Promise.all(deployments.map((deployment) => clusterStatus(site, deployment))),
    strays: resources.flatMap((resource) =>
      isSqlResource(resource) && !placed.has(resource) ? statusOf(resource) : [],
    ),
  };
}
