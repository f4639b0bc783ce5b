/** All that the reconcilers know of the world. `kubernetes/` and `local/` each implement both interfaces. */
import type { Kind, OfKind, Resource, StreamingCluster } from '../crds/resources.js';
import type { MetaEndpoint } from '../engine/client/meta-client.js';
import type { SqlEndpoint } from '../engine/client/sql-client.js';
import type { PoolSizes } from './cluster/pools.js';

export interface ResourceKey<K extends Kind = Kind> {
  kind: K;
  namespace: string;
  name: string;
}

/** The contents of a Secret or a ConfigMap. */
export interface Data {
  /** Changes when the values do, and tells nothing of them. */
  version: string;
  values: Map<string, Buffer>;
}

export interface Resources {
  get<K extends Kind>(key: ResourceKey<K>): OfKind<K> | undefined;
  list<K extends Kind>(kind: K): OfKind<K>[];
  /** `before` is absent for a new resource, and `after` for one that is gone. */
  onChange(listener: (before: Resource | undefined, after: Resource | undefined) => void): void;
  /** Durable, and seen by `get`, once it resolves. */
  writeStatus<R extends Resource>(resource: R, status: R['status']): Promise<void>;
  /** While the finalizer is set, a deleted resource stays, with a `deletionTimestamp`. */
  setFinalizer(resource: Resource, present: boolean): Promise<void>;
  /** Best effort. */
  recordEvent(resource: Resource, type: 'Normal' | 'Warning', reason: string, message: string): void;
  readData(kind: 'Secret' | 'ConfigMap', namespace: string, name: string): Promise<Data | undefined>;
  /** A path in the resource's spec, as the pods must be given it. */
  resolvePath(resource: Resource, path: string): string;
}

export type Role = 'meta' | 'compute' | 'frontend';

export interface Pod {
  name: string;
  role: Role;
  /** Its process runs. */
  started: boolean;
  /** Since when it passes its readiness probe, in milliseconds since 1970. */
  readySince?: number;
  terminating: boolean;
  /** It was made from an earlier spec. */
  outdated: boolean;
  /** Why it cannot run, if that is known. */
  problem?: string;
}

/** What the reconciler decides of the workloads; the rest follows from the spec. */
export interface Shape {
  /** A pool that the spec no longer has is left as it is until its size here is 0, and is then removed. */
  computeReplicas: PoolSizes;
  /** Meta and the frontends run. */
  serving: boolean;
  /** Meta starts from `spec.restore`. */
  restoring: boolean;
}

export interface Access {
  sql: SqlEndpoint;
  /** Absent for an external cluster. */
  meta?: MetaEndpoint;
}

export interface Workloads {
  /** Makes the workloads match. Compute pods are numbered from 0; they and meta's are replaced only by `restart`. */
  apply(cluster: StreamingCluster, shape: Shape): Promise<void>;
  /** As last applied. */
  computeReplicas(cluster: StreamingCluster): PoolSizes;
  pods(cluster: StreamingCluster): Pod[];
  restart(cluster: StreamingCluster, pod: string): Promise<void>;
  /** The host and port for SQL clients. */
  endpoint(cluster: StreamingCluster): string;
  /** How to reach the cluster, once that is known. */
  access(cluster: StreamingCluster): Promise<Access | undefined>;
  /** The name of anything else that drives the scale subresource. */
  otherScaler(cluster: StreamingCluster): string | undefined;
  /** The cluster is gone, or going. With `stopPods` it is held by a finalizer; says whether the pods have ended. */
  remove(key: ResourceKey, stopPods: boolean): Promise<boolean>;
  onChange(listener: (cluster: ResourceKey) => void): void;
}

export const FINALIZER = 'weir.dev/cleanup';

export function keyOf<R extends Resource>({ kind, metadata }: R): ResourceKey<R['kind']> {
  return { kind, namespace: metadata.namespace, name: metadata.name };
}

export function formatKey({ kind, namespace, name }: ResourceKey): string {
  return `${kind}/${namespace}/${name}`;
}

/** The cluster that a resource is, or belongs to. */
export function clusterKeyOf(resource: Resource): ResourceKey<'StreamingCluster'> {
  const name = resource.kind === 'StreamingCluster' ? resource.metadata.name : resource.spec.clusterRef.name;
  return { kind: 'StreamingCluster', namespace: resource.metadata.namespace, name };
}

export function hasFinalizer(resource: Resource): boolean {
  return resource.metadata.finalizers?.includes(FINALIZER) ?? false;
}
