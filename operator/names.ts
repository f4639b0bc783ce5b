import type { StreamingCluster } from '../crds/resources.js';
import { MAIN_POOL } from './cluster/pools.js';
import type { Role } from './platform.js';

export const MANAGER = 'weir-operator';
export const LABELS = {
  name: 'app.kubernetes.io/name',
  cluster: 'app.kubernetes.io/instance',
  role: 'app.kubernetes.io/component',
  pool: 'weir.dev/pool',
  manager: 'app.kubernetes.io/managed-by',
};

export const SQL_PORT = 4566;
export const HTTP_PORTS: Record<Role, number> = { frontend: 5690, meta: 5691, compute: 5692 };

export function nameOf(
  cluster: StreamingCluster,
  part: Role | 'data' | 'credentials' | 'token' | 'tls' | 'ca',
): string {
  return `${cluster.metadata.name}-${part}`;
}

/** Of the StatefulSet, whose pods add their number to it. */
export function poolSetName(cluster: string, pool: string): string {
  return pool === MAIN_POOL ? `${cluster}-compute` : `${cluster}-pool-${pool}`;
}

export function computePodName(cluster: string, pool: string, ordinal: number): string {
  return `${poolSetName(cluster, pool)}-${ordinal}`;
}

export function isPodOfPool(pod: string, cluster: string, pool: string): boolean {
  return pod.replace(/-\d+$/, '') === poolSetName(cluster, pool);
}

/** Such as `manual-20260301-140211`, in UTC. */
export function backupNameAt(origin: 'scheduled' | 'manual', time: Date): string {
  return `${origin}-${time.toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-')}`;
}

export function hostOf(cluster: StreamingCluster, role: Role): string {
  return `${nameOf(cluster, role)}.${cluster.metadata.namespace}.svc`;
}

/** These go into selectors, which Kubernetes holds immutable: they can never change. */
export function selectorOf(cluster: string, role?: Role, pool = MAIN_POOL): Record<string, string> {
  // A pool's pods are another component, or they would match the selector of the main pool too.
  const part = pool === MAIN_POOL ? role && { [LABELS.role]: role } : { [LABELS.role]: 'pool', [LABELS.pool]: pool };
  return { [LABELS.name]: 'weir', [LABELS.cluster]: cluster, ...part };
}

export function computeSelector(cluster: string, pool = MAIN_POOL): string {
  return Object.entries(selectorOf(cluster, 'compute', pool))
    .map(([label, value]) => `${label}=${value}`)
    .join(',');
}
