/** A cluster's Kubernetes objects, as pure functions of its spec. */
import type { StreamingCluster } from '../../crds/resources.js';
import { fromQuantity } from '../../crds/units.js';
import { type Pool, poolsOf } from '../cluster/pools.js';
import { HTTP_PORTS, LABELS, MANAGER, nameOf, poolSetName, SQL_PORT, selectorOf } from '../names.js';
import type { Role, Shape } from '../platform.js';
import type { Desired } from './api.js';
import { type Defaults, labelsOf, podTemplateOf } from './pod-template.js';

const ROLES: Role[] = ['meta', 'compute', 'frontend'];

/** `holdsData` marks what must outlive the cluster unless its deletion policy says otherwise. */
function metadataOf(
  cluster: StreamingCluster,
  name: string,
  { role, pool, holdsData }: { role?: Role; pool?: string; holdsData?: boolean },
): Desired['metadata'] {
  const { apiVersion, kind, metadata, spec } = cluster;
  const owner = {
    apiVersion,
    kind,
    name: metadata.name,
    uid: metadata.uid,
    controller: true,
    blockOwnerDeletion: true,
  };
  const isRetained = holdsData && spec.storage.deletionPolicy === 'Retain';
  return {
    name,
    namespace: metadata.namespace,
    labels: labelsOf(cluster, role, pool),
    ownerReferences: isRetained ? undefined : [owner],
  };
}

/** `pool` is given for compute pods. */
function metadataOfPods(cluster: StreamingCluster, role: Role, pool?: Pool): Desired['metadata'] {
  const name = pool ? poolSetName(cluster.metadata.name, pool.name) : nameOf(cluster, role);
  return metadataOf(cluster, name, { role, pool: pool?.name });
}

function workloadOf(cluster: StreamingCluster, role: Role, shape: Shape, defaults: Defaults, pool?: Pool): Desired {
  const metadata = metadataOfPods(cluster, role, pool);
  const whileServing = role === 'meta' ? 1 : cluster.spec.frontend.replicas;
  const servers = shape.serving ? whileServing : 0;
  const spec = {
    replicas: pool ? (shape.computeReplicas.get(pool.name) ?? 0) : servers,
    selector: { matchLabels: selectorOf(cluster.metadata.name, role, pool?.name) },
    template: podTemplateOf(cluster, role, shape.restoring, defaults, pool),
  };
  if (role === 'frontend') {
    return {
      kind: 'Deployment',
      metadata,
      spec: { ...spec, strategy: { rollingUpdate: { maxUnavailable: 0, maxSurge: 1 } } },
    };
  }
  // The reconciler replaces these pods itself, once a barrier has emptied them.
  const rollout = { podManagementPolicy: 'Parallel', updateStrategy: { type: 'OnDelete' } };
  return { kind: 'StatefulSet', metadata, spec: { ...spec, ...rollout, serviceName: metadata.name } };
}

function serviceOf(cluster: StreamingCluster, role: Role): Desired {
  const metadata = metadataOf(cluster, nameOf(cluster, role), { role });
  const selector = selectorOf(cluster.metadata.name, role);
  const ports = [{ name: 'http', port: HTTP_PORTS[role], targetPort: 'http' }];
  if (role === 'compute') return { kind: 'Service', metadata, spec: { selector, ports, clusterIP: 'None' } };
  // Meta is reachable the moment it listens, without waiting for a probe.
  if (role === 'meta') return { kind: 'Service', metadata, spec: { selector, ports, publishNotReadyAddresses: true } };
  const { type, annotations } = cluster.spec.frontend.service ?? {};
  const sql = { name: 'sql', port: SQL_PORT, targetPort: 'sql' };
  return { kind: 'Service', metadata: { ...metadata, annotations }, spec: { type, selector, ports: [sql, ...ports] } };
}

/** One pod may always go, so a node drain never blocks for good. */
function disruptionBudgetOf(cluster: StreamingCluster, role: Role, pool?: Pool): Desired {
  const selector = { matchLabels: selectorOf(cluster.metadata.name, role, pool?.name) };
  const spec = { selector, maxUnavailable: 1, unhealthyPodEvictionPolicy: 'AlwaysAllow' };
  return { kind: 'PodDisruptionBudget', metadata: metadataOfPods(cluster, role, pool), spec };
}

export interface ClaimSpec {
  storageClassName?: string;
  resources?: { requests?: { storage?: string } };
}

/** @param existing The claim's spec, if it exists: its class can no longer change, nor its size fall. */
export function claimOf(cluster: StreamingCluster, existing?: ClaimSpec): Desired {
  const { size: asked = '10Gi', storageClassName } = cluster.spec.storage.volume ?? {};
  const claimed = existing?.resources?.requests?.storage ?? 0;
  const size = fromQuantity(asked) > fromQuantity(claimed) ? asked : claimed;
  return {
    kind: 'PersistentVolumeClaim',
    metadata: metadataOf(cluster, nameOf(cluster, 'data'), { holdsData: true }),
    spec: {
      accessModes: ['ReadWriteOnce'],
      resources: { requests: { storage: size } },
      storageClassName: existing ? existing.storageClassName : storageClassName,
    },
  };
}

/** The token seals the secrets in the store, and so shares the data's fate. */
export function secretOf(
  cluster: StreamingCluster,
  part: 'credentials' | 'token' | 'tls' | 'ca',
  values: Record<string, string>,
): Desired {
  const data = Object.fromEntries(
    Object.entries(values).map(([key, value]) => [key, Buffer.from(value).toString('base64')]),
  );
  return {
    kind: 'Secret',
    metadata: metadataOf(cluster, nameOf(cluster, part), { holdsData: part === 'token' }),
    data,
  };
}

export function networkPolicyOf(cluster: StreamingCluster, defaults: Defaults): Desired | undefined {
  const { networkPolicy } = cluster.spec;
  if (!networkPolicy) return undefined;
  const { clients = [{ podSelector: {} }], monitoring = [] } = networkPolicy;
  const own = { podSelector: { matchLabels: selectorOf(cluster.metadata.name) } };
  const operator = {
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': defaults.namespace } },
    podSelector: { matchLabels: { [LABELS.name]: MANAGER } },
  };
  const ingress = [
    { from: [own, operator] },
    { from: clients, ports: [{ port: SQL_PORT }, { port: HTTP_PORTS.frontend }] },
    { from: monitoring, ports: ROLES.map((role) => ({ port: HTTP_PORTS[role] })) },
    // A rule with no peers would admit everyone.
  ].filter(({ from }) => from.length > 0);
  return {
    kind: 'NetworkPolicy',
    metadata: metadataOf(cluster, cluster.metadata.name, {}),
    spec: { ...own, policyTypes: ['Ingress'], ingress },
  };
}

export function objectsOf(cluster: StreamingCluster, shape: Shape, defaults: Defaults): Desired[] {
  return [
    ...ROLES.map((role) => serviceOf(cluster, role)),
    workloadOf(cluster, 'meta', shape, defaults),
    ...poolsOf(cluster).flatMap((pool) => [
      workloadOf(cluster, 'compute', shape, defaults, pool),
      disruptionBudgetOf(cluster, 'compute', pool),
    ]),
    workloadOf(cluster, 'frontend', shape, defaults),
    disruptionBudgetOf(cluster, 'frontend'),
  ];
}
