import type { StreamingCluster } from '../crds/resources.js';
import type { Role } from './platform.js';

export const MANAGER = 'weir-operator';
export const LABELS = {
  name: 'app.kubernetes.io/name',
  cluster: 'app.kubernetes.io/instance',
  role: 'app.kubernetes.io/component',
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

export function computePodName(cluster: string, ordinal: number): string {
  return `${cluster}-compute-${ordinal}`;
}

/** Such as `manual-20260301-140211`, in UTC. */
export function backupNameAt(origin: 'scheduled' | 'manual', time: Date): string {
  return `${origin}-${time.toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-')}`;
}

export function hostOf(cluster: StreamingCluster, role: Role): string {
  return `${nameOf(cluster, role)}.${cluster.metadata.namespace}.svc`;
}

/** These go into selectors, which Kubernetes holds immutable: they can never change. */
export function selectorOf(cluster: string, role?: Role): Record<string, string> {
  return { [LABELS.name]: 'weir', [LABELS.cluster]: cluster, ...(role && { [LABELS.role]: role }) };
}

export function computeSelector(cluster: string): string {
  return Object.entries(selectorOf(cluster, 'compute'))
    .map(([label, value]) => `${label}=${value}`)
    .join(',');
}
