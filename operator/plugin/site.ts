/** Where the verbs of `weir` and `kubectl weir` find clusters. `local.ts` and `kubectl.ts` each implement it. */
import pg from 'pg';
import type { Resource, SqlResource, StreamingCluster } from '../../crds/resources.js';
import type { Backup } from '../../engine/client/meta-api.js';
import { didYouMean } from '../../engine/types/suggest.js';
import { clusterKeyOf, formatKey, keyOf } from '../platform.js';
import { listed, readyCondition } from '../status.js';

export interface Site {
  /** Completes "there is no StreamingCluster …". */
  readonly place: string;
  resources(): Promise<Resource[]>;
  /** A way to the cluster's SQL port, as root. It lasts until `close`. */
  reach(cluster: StreamingCluster): Promise<pg.ClientConfig>;
  /** Resolves once the backup exists. */
  backUp(cluster: StreamingCluster, name: string): Promise<Backup>;
  close(): void;
}

export interface Deployment {
  cluster: StreamingCluster;
  objects: SqlResource[];
}

export function isSqlResource(resource: Resource): resource is SqlResource {
  return resource.kind !== 'StreamingCluster';
}

export function deploymentsIn(resources: Resource[]): Deployment[] {
  const objects = resources.filter(isSqlResource);
  return resources
    .filter((resource) => resource.kind === 'StreamingCluster')
    .map((cluster) => ({
      cluster,
      objects: objects.filter((object) => formatKey(clusterKeyOf(object)) === formatKey(keyOf(cluster))),
    }));
}

/** The cluster of this name, or without one the only cluster. */
export async function findDeployment(site: Site, name: string | undefined): Promise<Deployment> {
  const all = deploymentsIn(await site.resources());
  const names = all.map(({ cluster }) => cluster.metadata.name);
  const found = all.filter((_, index) => name === undefined || names[index] === name);
  if (found.length === 1) return found[0];
  if (found.length > 1) {
    const flag = new Set(found.map(({ cluster }) => cluster.metadata.name)).size > 1 ? '--cluster' : '--namespace';
    throw new Error(`there are ${found.length} clusters ${site.place} (${listed(names)}); choose one with ${flag}`);
  }
  if (name === undefined) throw new Error(`there is no StreamingCluster ${site.place}`);
  throw new Error(`there is no StreamingCluster "${name}" ${site.place}${didYouMean(name, names)}`);
}

/** Throws unless the cluster has pods of its own to talk to. */
export function requirePods({ metadata: { name }, spec: { external, suspend } }: StreamingCluster): void {
  if (external) throw new Error(`cluster ${name} is external; connect to ${external.host}:${external.port} yourself`);
  if (suspend) throw new Error(`cluster ${name} is suspended`);
}

export async function connect(site: Site, cluster: StreamingCluster, database = 'dev'): Promise<pg.Client> {
  requirePods(cluster);
  try {
    const address = await site.reach(cluster);
    // Every setting is given, so that none comes from the PG* variables, which are meant for another server.
    const client = new pg.Client({
      user: 'root',
      password: () => '',
      ssl: false,
      options: ' ',
      database,
      application_name: 'weir',
      connectionTimeoutMillis: 15_000,
      ...address,
    });
    // A lost connection fails the statement that meets it.
    await client.on('error', () => {}).connect();
    return client;
  } catch (error) {
    const ready = readyCondition(cluster);
    const state = ready?.status === 'True' ? '' : ` (${ready ? `${ready.reason}: ${ready.message}` : 'not started'})`;
    throw new Error(`cannot connect to cluster ${cluster.metadata.name}${state}: ${(error as Error).message}`);
  }
}
