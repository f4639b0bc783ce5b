import type { V1PodStatus, V1PodTemplateSpec } from '@kubernetes/client-node';
import type { StreamingCluster } from '../../crds/resources.js';
import { MAIN_POOL, type PoolSizes, poolsOf } from '../cluster/pools.js';
import { digest } from '../digest.js';
import { hostOf, LABELS, MANAGER, nameOf, poolSetName, SQL_PORT } from '../names.js';
import {
  type Access,
  formatKey,
  keyOf,
  type Pod,
  type ResourceKey,
  type Resources,
  type Role,
  type Shape,
  type Workloads,
} from '../platform.js';
import { type Api, type Desired, ignoreMissing, requireOurs, type Stored } from './api.js';
import { type ClaimSpec, claimOf, networkPolicyOf, objectsOf } from './builders.js';
import { Informer, type InformerOptions } from './informer.js';
import { type Defaults, metaUrlOf, TEMPLATE_HASH } from './pod-template.js';
import { type ClusterSecrets, ensureSecrets } from './secrets.js';

/** Secrets are read by name and not watched, so a rotated password is noticed within this time. */
const SECRETS_MAX_AGE_MS = 10_000;
const OWNED = [
  'StatefulSet',
  'Deployment',
  'Service',
  'PersistentVolumeClaim',
  'PodDisruptionBudget',
  'NetworkPolicy',
  'Pod',
] as const;

type OwnedKind = (typeof OWNED)[number];

interface Owned extends Stored {
  spec: ClaimSpec & {
    replicas?: number;
    template?: V1PodTemplateSpec;
    scaleTargetRef?: { kind: string; name: string };
  };
  status?: V1PodStatus;
}

interface Memory {
  uid: string;
  secrets?: { values: ClusterSecrets; generation: number; readAt: number };
  computeReplicas: Map<string, number>;
  /** By kind and name: what was last applied, and the revision that it gave. */
  applied: Map<string, { hash: string; revision: string }>;
}

/** Changes with any edit of the spec, and not with the status, where the kind tells them apart. */
function revisionOf({ metadata }: Stored): string {
  return `${metadata.uid}/${metadata.generation ?? metadata.resourceVersion}`;
}

export class ApiWorkloads implements Workloads {
  private readonly owned: Record<OwnedKind, Informer<Owned>>;
  private readonly scalers: Informer<Owned>;
  private readonly memories = new Map<string, Memory>();

  constructor(
    private readonly api: Api,
    private readonly resources: Resources,
    private readonly defaults: Defaults,
    options: InformerOptions,
  ) {
    const ours = { ...options, labelSelector: `${LABELS.manager}=${MANAGER}` };
    this.owned = Object.fromEntries(
      OWNED.map((kind) => [kind, new Informer(api, kind, ours)]),
    ) as ApiWorkloads['owned'];
    this.scalers = new Informer(api, 'HorizontalPodAutoscaler', options);
  }

  async start(): Promise<void> {
    await Promise.all([this.scalers, ...Object.values(this.owned)].map((informer) => informer.start()));
  }

  async apply(cluster: StreamingCluster, shape: Shape): Promise<void> {
    const { namespace, name } = cluster.metadata;
    await this.secretsOf(cluster);
    const objects = objectsOf(cluster, shape, this.defaults);
    const policy = networkPolicyOf(cluster, this.defaults);
    if (!cluster.spec.storage.s3) {
      objects.unshift(claimOf(cluster, this.owned.PersistentVolumeClaim.get(namespace, nameOf(cluster, 'data'))?.spec));
    }
    if (policy) objects.push(policy);
    else if (this.owned.NetworkPolicy.get(namespace, name)) {
      await this.api.call('DELETE', { kind: 'NetworkPolicy', namespace, name }).catch(ignoreMissing);
    }
    for (const pool of this.computeReplicas(cluster).keys()) {
      const isWanted = shape.computeReplicas.get(pool) || poolsOf(cluster).some(({ name }) => name === pool);
      if (!isWanted) await this.removePool(cluster, pool);
    }
    const outcomes = await Promise.allSettled(
      objects.map((object) => this.applyIfChanged(this.memoryOf(cluster), object)),
    );
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  computeReplicas(cluster: StreamingCluster): PoolSizes {
    const sets = this.owned.StatefulSet.list().filter(
      (set) => belongsTo(set, keyOf(cluster)) && roleOf(set) === 'compute',
    );
    const stored = sets.map((set): [string, number] => [poolOf(set), set.spec.replicas ?? 0]);
    return new Map([...stored, ...this.memoryOf(cluster).computeReplicas]);
  }

  pods(cluster: StreamingCluster): Pod[] {
    return this.podsOf(keyOf(cluster)).map((pod) => {
      const { metadata, status } = pod;
      const role = roleOf(pod);
      const wanted = this.workload(cluster, role, poolOf(pod))?.spec.template?.metadata?.annotations?.[TEMPLATE_HASH];
      const container = status?.containerStatuses?.find(({ name }) => name === 'weir');
      const ready = status?.conditions?.find(({ type }) => type === 'Ready');
      return {
        name: metadata.name,
        role,
        started: container?.started === true,
        readySince: ready?.status === 'True' ? Date.parse(String(ready.lastTransitionTime)) : undefined,
        terminating: metadata.deletionTimestamp !== undefined,
        outdated: wanted !== undefined && wanted !== metadata.annotations?.[TEMPLATE_HASH],
        problem: problemOf(status),
      };
    });
  }

  async restart({ metadata: { namespace } }: StreamingCluster, name: string): Promise<void> {
    // By its uid, so that a stale cache cannot delete its successor.
    const body = { preconditions: { uid: this.owned.Pod.get(namespace, name)?.metadata.uid } };
    const pod = await this.api.call<Owned>('DELETE', { kind: 'Pod', namespace, name }, { body }).catch(ignoreMissing);
    if (pod?.metadata.uid) this.owned.Pod.remember(pod);
  }

  endpoint(cluster: StreamingCluster): string {
    return `${hostOf(cluster, 'frontend')}:${SQL_PORT}`;
  }

  async access(cluster: StreamingCluster): Promise<Access | undefined> {
    const secrets = await this.secretsOf(cluster).catch(() => this.memoryOf(cluster).secrets?.values);
    if (!secrets) return undefined;
    const { token, password, ca } = secrets;
    return {
      sql: {
        host: hostOf(cluster, 'frontend'),
        port: SQL_PORT,
        database: 'dev',
        user: 'root',
        password,
        tls: ca ? { ca } : undefined,
      },
      meta: { url: metaUrlOf(cluster), token, ca },
    };
  }

  otherScaler({ kind, metadata: { namespace, name } }: StreamingCluster): string | undefined {
    const scaler = this.scalers
      .list()
      .find(
        ({ metadata, spec }) =>
          metadata.namespace === namespace && spec.scaleTargetRef?.kind === kind && spec.scaleTargetRef.name === name,
      );
    return scaler && `HorizontalPodAutoscaler ${scaler.metadata.name}`;
  }

  /** Otherwise the garbage collector takes the workloads, by their owner references. */
  async remove(key: ResourceKey, stopPods: boolean): Promise<boolean> {
    this.memories.delete(formatKey(key));
    if (!stopPods) return true;
    for (const kind of ['StatefulSet', 'Deployment'] as const) {
      for (const { metadata, spec } of this.owned[kind].list().filter((object) => belongsTo(object, key))) {
        const target = { kind, namespace: metadata.namespace, name: metadata.name };
        if (spec.replicas) await this.api.merge(target, { spec: { replicas: 0 } }).catch(ignoreMissing);
      }
    }
    return this.podsOf(key).length === 0;
  }

  onChange(listener: (cluster: ResourceKey) => void): void {
    for (const informer of Object.values(this.owned)) {
      informer.onChange((before, after) => {
        const { namespace, labels } = ((after ?? before) as Owned).metadata;
        if (labels?.[LABELS.cluster]) listener({ kind: 'StreamingCluster', namespace, name: labels[LABELS.cluster] });
      });
    }
  }

  private podsOf(cluster: ResourceKey): Owned[] {
    return this.owned.Pod.list().filter(
      (pod) => belongsTo(pod, cluster) && !['Succeeded', 'Failed'].includes(pod.status?.phase ?? ''),
    );
  }

  private async removePool(cluster: StreamingCluster, pool: string): Promise<void> {
    const { namespace, name } = cluster.metadata;
    for (const kind of ['PodDisruptionBudget', 'StatefulSet'] as const) {
      await this.api.call('DELETE', { kind, namespace, name: poolSetName(name, pool) }).catch(ignoreMissing);
    }
    this.memoryOf(cluster).computeReplicas.delete(pool);
  }

  private workload(cluster: StreamingCluster, role: Role, pool: string): Owned | undefined {
    return this.owned[role === 'frontend' ? 'Deployment' : 'StatefulSet'].get(
      cluster.metadata.namespace,
      role === 'compute' ? poolSetName(cluster.metadata.name, pool) : nameOf(cluster, role),
    );
  }

  private memoryOf(cluster: StreamingCluster): Memory {
    const key = formatKey(keyOf(cluster));
    const { uid } = cluster.metadata;
    if (this.memories.get(key)?.uid !== uid)
      this.memories.set(key, { uid, computeReplicas: new Map(), applied: new Map() });
    return this.memories.get(key) as Memory;
  }

  private async secretsOf(cluster: StreamingCluster): Promise<ClusterSecrets> {
    const memory = this.memoryOf(cluster);
    const { generation } = cluster.metadata;
    if (memory.secrets?.generation !== generation || Date.now() - memory.secrets.readAt > SECRETS_MAX_AGE_MS) {
      memory.secrets = {
        values: await ensureSecrets(cluster, this.api, this.resources),
        generation,
        readAt: Date.now(),
      };
    }
    return memory.secrets.values;
  }

  /** Compares with our own last request and not with the stored object, so that a mutating webhook causes no loop. */
  private async applyIfChanged(memory: Memory, object: Desired): Promise<void> {
    const { namespace, name } = object.metadata;
    const informer = this.owned[object.kind as OwnedKind];
    const stored = informer.get(namespace, name);
    const last = memory.applied.get(`${object.kind}/${name}`);
    const hash = digest(object);
    if (stored && last?.hash === hash && last.revision === revisionOf(stored)) return;
    if (!stored) requireOurs(object.kind, await this.api.get({ kind: object.kind, namespace, name }));
    const written = await this.api.apply<Owned>(object);
    informer.remember(written);
    memory.applied.set(`${object.kind}/${name}`, { hash, revision: revisionOf(written) });
    if (object.kind === 'StatefulSet' && roleOf(written) === 'compute')
      memory.computeReplicas.set(poolOf(written), written.spec.replicas ?? 0);
  }
}

function poolOf({ metadata }: Stored): string {
  return metadata.labels?.[LABELS.pool] ?? MAIN_POOL;
}

function roleOf(object: Stored): Role {
  return poolOf(object) === MAIN_POOL ? (object.metadata.labels?.[LABELS.role] as Role) : 'compute';
}

function belongsTo({ metadata }: Stored, { namespace, name }: ResourceKey): boolean {
  return metadata.namespace === namespace && metadata.labels?.[LABELS.cluster] === name;
}

function problemOf(status: V1PodStatus | undefined): string | undefined {
  const scheduled = status?.conditions?.find(({ type }) => type === 'PodScheduled');
  if (scheduled?.status === 'False') return scheduled.message;
  for (const { state, lastState } of [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])]) {
    const reason = state?.waiting?.reason;
    if (!reason || reason === 'ContainerCreating' || reason === 'PodInitializing') continue;
    const lastWords = lastState?.terminated?.message?.trim().split('\n').at(-1);
    return `${reason}: ${lastWords ?? state?.waiting?.message ?? ''}`.slice(0, 400);
  }
  return undefined;
}
