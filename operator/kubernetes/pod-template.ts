import type { V1Container, V1PodTemplateSpec, V1Volume } from '@kubernetes/client-node';
import type { StreamingCluster } from '../../crds/resources.js';
import {
  cacheEnvironment,
  cacheSizeOf,
  computeArguments,
  metaArguments,
  storeCredentialsOf,
} from '../cluster/arguments.js';
import type { Pool } from '../cluster/pools.js';
import { digest } from '../digest.js';
import { HTTP_PORTS, hostOf, LABELS, MANAGER, nameOf, SQL_PORT, selectorOf } from '../names.js';
import type { Role } from '../platform.js';

export const FILES_ROOT = '/files';
/** Tells a pod of the current spec from an older one, whatever a webhook has added to it. */
export const TEMPLATE_HASH = 'weir.dev/template-hash';
const USER = 1000;

/** What the operator was started with. */
export interface Defaults {
  image: string;
  imagePullPolicy?: string;
  /** Its own. */
  namespace: string;
}

interface Mount {
  path: string;
  volume: V1Volume;
}

export function labelsOf(cluster: StreamingCluster, role?: Role, pool?: string): Record<string, string> {
  return { ...selectorOf(cluster.metadata.name, role, pool), [LABELS.manager]: MANAGER };
}

export function tlsSecretOf(cluster: StreamingCluster): string | undefined {
  return cluster.spec.tls && (cluster.spec.tls.secretName ?? nameOf(cluster, 'tls'));
}

export function metaUrlOf(cluster: StreamingCluster): string {
  return `${cluster.spec.tls ? 'https' : 'http'}://${hostOf(cluster, 'meta')}:${HTTP_PORTS.meta}`;
}

function argumentsAndMounts(
  cluster: StreamingCluster,
  role: Role,
  restoring: boolean,
  pool?: Pool,
): [string[], Mount[]] {
  const { storage, restore, filesVolume, tls } = cluster.spec;
  const claim = (name: string, claimName: string): Mount => ({
    path: `/${name}`,
    volume: { name, persistentVolumeClaim: { claimName } },
  });
  if (role === 'meta') {
    const args = metaArguments(cluster, '/data/store', restoring ? '/restore/store' : undefined);
    const origin = restoring && restore?.claimName ? [claim('restore', restore.claimName)] : [];
    return storage.s3
      ? [args, origin]
      : [
          [...args, '--serve-store'],
          [claim('data', nameOf(cluster, 'data')), ...origin],
        ];
  }
  const shared = ['--meta', metaUrlOf(cluster), '--files-root', FILES_ROOT];
  const files = filesVolume ? [{ path: FILES_ROOT, volume: { ...filesVolume, name: 'files' } }] : [];
  if (pool) return [[...computeArguments(pool, '$(POD_NAME)'), '--advertise', '$(POD_IP)', ...shared], files];
  const credentials = {
    path: '/credentials',
    volume: { name: 'credentials', secret: { secretName: nameOf(cluster, 'credentials') } },
  };
  return [
    ['frontend', '--password-file', '/credentials/password', ...(tls?.required ? ['--require-tls'] : []), ...shared],
    [credentials, ...files],
  ];
}

/** Passes the `restricted` Pod Security level. `pool` is given for compute pods. */
export function podTemplateOf(
  cluster: StreamingCluster,
  role: Role,
  restoring: boolean,
  defaults: Defaults,
  pool?: Pool,
): V1PodTemplateSpec {
  const { spec } = cluster;
  const [args, mounts] = argumentsAndMounts(cluster, role, restoring, pool);
  const own = pool ?? spec[role];
  const tlsSecret = tlsSecretOf(cluster);
  const storeSecret = storeCredentialsOf(cluster, restoring && role === 'meta');
  mounts.push({ path: '/tmp', volume: { name: 'tmp', emptyDir: {} } });
  // Pods may share a given volume, so each has a folder of its own.
  const cache = Object.entries(role === 'meta' ? {} : cacheEnvironment(cluster, '/cache/$(POD_NAME)'));
  if (cache.length > 0) {
    const source = spec.storage.cache?.volume ?? { emptyDir: { sizeLimit: cacheSizeOf(cluster) } };
    mounts.push({ path: '/cache', volume: { ...source, name: 'cache' } });
  }
  if (tlsSecret) mounts.push({ path: '/tls', volume: { name: 'tls', secret: { secretName: tlsSecret } } });
  const probe = (path: string): object => ({
    httpGet: { path, port: 'http', scheme: tlsSecret ? 'HTTPS' : 'HTTP' },
    timeoutSeconds: 5,
  });
  const container: V1Container = {
    name: 'weir',
    image: spec.image ?? defaults.image,
    imagePullPolicy: spec.imagePullPolicy ?? defaults.imagePullPolicy,
    args: [...args, '--host', '0.0.0.0', ...(tlsSecret ? ['--tls-dir', '/tls'] : [])],
    env: [
      { name: 'POD_NAME', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
      { name: 'POD_IP', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } },
      { name: 'WEIR_TOKEN', valueFrom: { secretKeyRef: { name: nameOf(cluster, 'token'), key: 'token' } } },
      { name: 'WEIR_LOG_LEVEL', value: spec.logLevel ?? 'info' },
      ...cache.map(([name, value]) => ({ name, value })),
    ],
    envFrom: storeSecret ? [{ secretRef: { name: storeSecret } }] : undefined,
    ports: [
      { name: 'http', containerPort: HTTP_PORTS[role] },
      ...(role === 'frontend' ? [{ name: 'sql', containerPort: SQL_PORT }] : []),
    ],
    // A restore copies a whole store before meta listens.
    startupProbe: {
      ...probe('/healthz'),
      periodSeconds: 1,
      failureThreshold: restoring && role === 'meta' ? 86_400 : 300,
    },
    livenessProbe: { ...probe('/healthz'), failureThreshold: 6 },
    // A frontend that has lost meta for a moment keeps its place in the Service: its statements wait.
    readinessProbe: { ...probe('/readyz'), periodSeconds: 2, failureThreshold: role === 'frontend' ? 30 : 3 },
    // New connections keep coming until every node has taken the pod out of the Service.
    lifecycle: role === 'frontend' ? { preStop: { exec: { command: ['sleep', '2'] } } } : undefined,
    resources: own?.resources as V1Container['resources'],
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
    volumeMounts: mounts.map(({ path, volume }) => ({ name: volume.name, mountPath: path })),
    terminationMessagePolicy: 'FallbackToLogsOnError',
  };
  const generated: V1PodTemplateSpec = {
    metadata: { annotations: tlsSecret ? { 'prometheus.io/scheme': 'https' } : {} },
    spec: {
      containers: [container],
      volumes: mounts.map(({ volume }) => volume),
      imagePullSecrets: spec.imagePullSecrets,
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      terminationGracePeriodSeconds: 60,
      securityContext: {
        ...{ runAsNonRoot: true, runAsUser: USER, runAsGroup: USER, fsGroup: USER },
        fsGroupChangePolicy: 'OnRootMismatch',
        seccompProfile: { type: 'RuntimeDefault' },
      },
    },
  };
  const template = overlay(generated, own?.podTemplate);
  return overlay(template, {
    metadata: { labels: labelsOf(cluster, role, pool?.name), annotations: { [TEMPLATE_HASH]: digest(template) } },
  });
}

/** Maps merge by key, and lists of named items by name. Anything else is replaced. */
function overlay<T>(base: T, over: unknown): T {
  const isMap = (value: unknown): value is Record<string, unknown> =>
    typeof value === 'object' && value !== null && !Array.isArray(value);
  const isNamed = (value: unknown): value is { name: string }[] =>
    Array.isArray(value) && value.every((item) => isMap(item) && 'name' in item);
  if (isMap(base) && isMap(over)) {
    const keys = new Set([...Object.keys(base), ...Object.keys(over)]);
    return Object.fromEntries([...keys].map((key) => [key, overlay(base[key], over[key])])) as T;
  }
  if (isNamed(base) && isNamed(over)) {
    const merged = base.map((item) =>
      overlay(
        item,
        over.find(({ name }) => name === item.name),
      ),
    );
    return [...merged, ...over.filter((item) => !base.some(({ name }) => name === item.name))] as T;
  }
  return (over === undefined ? base : over) as T;
}
