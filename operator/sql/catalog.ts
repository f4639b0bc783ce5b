/** A snapshot of a cluster's SQL objects, read through `rw_catalog` so that it works on RisingWave too. */
import type { JobStatus, RescheduleRecord } from '../../engine/client/meta-api.js';
import type { MetaClient } from '../../engine/client/meta-client.js';
import type { SqlClient } from '../../engine/client/sql-client.js';

export interface Backfill {
  percent: number;
  rows?: number;
}

/** An external cluster tells nothing of health or pools. */
export interface Job extends Partial<Pick<JobStatus, 'health' | 'trouble' | 'degraded' | 'wantedPool'>> {
  /** Why its domain has been down for some time. */
  outage?: string;
  /** As set; 0 follows the cluster. */
  parallelism: number;
  /** Of its widest fragment. */
  actors?: number;
  /** Present until it serves. */
  creating?: Backfill;
  /** Present while a new version is built beside it. */
  replacing?: Backfill;
  connectorError?: string;
  lastReschedule?: RescheduleRecord;
}

export interface CatalogObject {
  id: number;
  /** `table`, `source`, `materialized view`, `sink`, `function` and so on. */
  type: string;
  schema: string;
  name: string;
  definition: string;
  comment: string;
  /** The ids of the objects it reads. */
  inputs: number[];
  job?: Job;
}

/** An outage shorter than this, such as a pod's restart, does not show in the status of every view. */
export const OUTAGE_GRACE_MS = 5000;

export const SYSTEM_SCHEMAS = ['pg_catalog', 'rw_catalog', 'information_schema'];

/** Whether the operator made it on the way to something else; see `helperPrefixOf`. */
export function isHelperName(name: string): boolean {
  return /^weir_[0-9a-f]{12}_[0-9a-f]{12}$/.test(name);
}

/** Relations share one set of names in a schema, and functions have another. */
export function objectKey(type: string, schema: string, name: string): string {
  return JSON.stringify([type === 'function', schema, name]);
}

export function displayName({ schema, name }: { schema?: string; name: string }): string {
  return schema && schema !== 'public' ? `${schema}.${name}` : name;
}

export class Catalog {
  private readonly byKey = new Map<string, CatalogObject>();
  private readonly byId = new Map<number, CatalogObject>();

  constructor(
    readonly objects: CatalogObject[],
    readonly schemas: Set<string>,
    readonly secrets: string[],
  ) {
    for (const object of objects) {
      const key = objectKey(object.type, object.schema, object.name);
      // Of a function's overloads, the oldest stands for the name.
      if (object.id < (this.byKey.get(key)?.id ?? Infinity)) this.byKey.set(key, object);
      this.byId.set(object.id, object);
    }
  }

  find(type: string, schema: string, name: string): CatalogObject | undefined {
    return this.byKey.get(objectKey(type, schema, name));
  }

  /** An index goes with its relation, so it is no dependent. */
  dependentsOf({ id }: CatalogObject): CatalogObject[] {
    return this.objects.filter((object) => object.type !== 'index' && object.inputs.includes(id));
  }

  isHelper(id: number): boolean {
    return isHelperName(this.byId.get(id)?.name ?? '');
  }

  get building(): boolean {
    return this.objects.some(({ job }) => job?.creating || job?.replacing);
  }

  /** The keys of the objects that differ from those of `earlier`. */
  changesSince(earlier: Catalog): Set<string> {
    const keys = new Set([...this.byKey.keys(), ...earlier.byKey.keys()]);
    for (const key of keys) if (this.describe(key) === earlier.describe(key)) keys.delete(key);
    return keys;
  }

  private describe(key: string): string {
    const object = this.byKey.get(key);
    return JSON.stringify([object, object?.inputs.map((id) => this.byId.get(id)?.name)]);
  }
}

function backfillOf({ backfill }: JobStatus): Backfill {
  return { percent: Math.floor((backfill?.progress ?? 0) * 100), rows: backfill?.rows };
}

function addJobs(objects: Map<number, CatalogObject>, statuses: JobStatus[]): void {
  // A replacement has the id of the view that it will replace, and a later job.
  for (const status of statuses.toSorted((a, b) => a.jobId - b.jobId)) {
    const object = objects.get(status.id);
    if (!object) continue;
    const { parallelism, connectorError, lastReschedule, health, trouble, degraded, wantedPool } = status;
    const outage = status.lagSeconds * 1000 > OUTAGE_GRACE_MS ? status.outage : undefined;
    const actors = Math.max(0, ...status.fragments.map((fragment) => fragment.actors.length));
    const creating = status.state === 'creating' ? backfillOf(status) : undefined;
    if (object.job) object.job.replacing = backfillOf(status);
    else
      object.job = {
        parallelism,
        actors,
        creating,
        connectorError,
        lastReschedule,
        health,
        trouble,
        degraded,
        wantedPool,
        outage,
      };
  }
}

type Row = Record<string, string>;

async function addExternalJobs(objects: Map<number, CatalogObject>, sql: SqlClient): Promise<void> {
  for (const row of await sql.query<Row>('SELECT id, parallelism FROM rw_catalog.rw_streaming_parallelism')) {
    const object = objects.get(Number(row.id));
    if (object) object.job = { parallelism: Number(/\d+/.exec(row.parallelism)?.[0] ?? 0) };
  }
  for (const row of await sql.query<Row>('SELECT ddl_id, progress FROM rw_catalog.rw_ddl_progress')) {
    const job = objects.get(Number(row.ddl_id))?.job;
    if (job) job.creating = { percent: Math.floor(Number(/([\d.]+)%/.exec(row.progress)?.[1] ?? 0)) };
  }
}

export async function readCatalog(sql: SqlClient, meta?: MetaClient): Promise<Catalog> {
  const read = (columns: string, table: string): Promise<Row[]> =>
    sql.query(`SELECT ${columns} FROM rw_catalog.${table}`);
  // Jobs come first: a replacement that has left them is then sure to show in the definition.
  const statuses = await meta?.jobs();
  const relations = await read('id, name, schema_id, relation_type, definition', 'rw_relations');
  const [functions, secrets, schemaRows, comments, dependencies] = await Promise.all([
    read('id, name, schema_id', 'rw_functions'),
    read('name', 'rw_secrets'),
    read('id, name', 'rw_schemas'),
    read('objoid, objsubid, description', 'rw_description'),
    read('objid, refobjid', 'rw_depend'),
  ]);
  const schemas = new Map(schemaRows.map((row) => [Number(row.id), row.name]));
  const schemaOf = (row: Row): string => schemas.get(Number(row.schema_id)) ?? '';
  const objects = new Map<number, CatalogObject>();
  for (const row of [...relations, ...functions]) {
    const { name, relation_type: type = 'function', definition } = row;
    const id = Number(row.id);
    objects.set(id, { id, type, schema: schemaOf(row), name, definition: definition ?? '', comment: '', inputs: [] });
  }
  for (const row of comments) {
    const object = objects.get(Number(row.objoid));
    if (object && !Number(row.objsubid)) object.comment = row.description ?? '';
  }
  for (const row of dependencies) objects.get(Number(row.objid))?.inputs.push(Number(row.refobjid));

  const secretNames = secrets.map((row) => row.name);
  const catalog = new Catalog([...objects.values()], new Set(schemas.values()), secretNames);
  if (statuses) addJobs(objects, statuses);
  else await addExternalJobs(objects, sql);
  return catalog;
}
