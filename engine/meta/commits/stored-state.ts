import type { Catalog, CatalogObject } from '../../plan/catalog.js';
import type { JobPlan } from '../../plan/node.js';
import { catalogOf } from '../../rpc/follower.js';
import type { Logger } from '../../rpc/logger.js';
import { initialState, inOneShape, type Job, type MetaState, relationOf } from '../state.js';
import type { SecretSeal } from './secret-seal.js';

/**
 * How the state lies in the manifest: `state`, `object/<id>` and `job/<id>`, so that a command writes only
 * what it changed. Their JSON is part of the store's format.
 */
export interface DocumentChange {
  put: [key: string, value: unknown][];
  remove: string[];
}

type StateDocument = Omit<MetaState, 'catalog' | 'jobs'> & { catalogVersion: number };

/** Documents under `<kind>/<job id>` go with their job. */
const JOB_DOCUMENTS = ['job', 'replayed', 'logLost', 'delivered', 'losses'] as const;

export function jobDocument(kind: (typeof JOB_DOCUMENTS)[number], jobId: number): string {
  return `${kind}/${jobId}`;
}

export function catalogDifference(
  before: Catalog | undefined,
  after: Catalog,
): { put: CatalogObject[]; drop: number[] } {
  if (before === after) return { put: [], drop: [] };
  return {
    put: after.all().filter((object) => object !== before?.get(object.id)),
    drop: before?.all().flatMap(({ id }) => (after.get(id) ? [] : [id])) ?? [],
  };
}

export function documentsBetween(before: MetaState | undefined, after: MetaState, seal: SecretSeal): DocumentChange {
  if (before === after) return { put: [], remove: [] };
  const { catalog, jobs, ...rest } = after;
  const objects = catalogDifference(before?.catalog, catalog);
  const put: DocumentChange['put'] = [['state', { ...rest, catalogVersion: catalog.version } satisfies StateDocument]];
  for (const object of objects.put) {
    put.push([
      `object/${object.id}`,
      object.kind === 'secret' ? { ...object, value: seal.seal(object.value) } : object,
    ]);
  }
  for (const job of jobs.values()) {
    if (job !== before?.jobs.get(job.id)) put.push([jobDocument('job', job.id), { ...job, plan: undefined }]);
  }
  const gone = [...(before?.jobs.keys() ?? [])].filter((id) => !jobs.has(id));
  const remove = [
    ...objects.drop.map((id) => `object/${id}`),
    ...gone.flatMap((id) => JOB_DOCUMENTS.map((kind) => jobDocument(kind, id))),
  ];
  return { put, remove };
}

export function documentsUnder<T>(documents: ReadonlyMap<string, unknown>, kind: string): [name: string, value: T][] {
  const prefix = `${kind}/`;
  return [...documents].flatMap(([key, value]) =>
    key.startsWith(prefix) ? [[key.slice(prefix.length), value as T]] : [],
  );
}

/** Nothing for a new store. */
export function stateFrom(
  documents: ReadonlyMap<string, unknown>,
  seal: SecretSeal,
  logger: Logger,
): MetaState | undefined {
  const stored = documents.get('state') as StateDocument | undefined;
  if (!stored) return undefined;
  const { catalogVersion, ...rest } = stored;
  const objects = documentsUnder<CatalogObject>(documents, 'object').map(([, object]) => {
    if (object.kind !== 'secret') return object;
    const value = seal.open(object.value);
    if (value === undefined)
      logger.warn(`secret "${object.name}" was sealed with another key; set it with ALTER SECRET`);
    return { ...object, value: value ?? '' };
  });
  const state = { ...initialState(), ...rest, catalog: catalogOf(catalogVersion, objects) };
  const jobs = documentsUnder<Job>(documents, 'job').map(([, job]): [number, Job] => [
    job.id,
    inOneShape({ ...job, plan: relationOf(state, job).plan as JobPlan }),
  ]);
  return { ...state, jobs: new Map(jobs) };
}
