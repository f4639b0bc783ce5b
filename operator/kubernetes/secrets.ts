import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { StreamingCluster } from '../../crds/resources.js';
import { maintainCertificates } from '../cluster/certificates.js';
import { hostOf, LABELS, MANAGER, nameOf, SQL_PORT } from '../names.js';
import type { Resources } from '../platform.js';
import { type Api, requireOurs, type Stored } from './api.js';
import { secretOf } from './builders.js';
import { tlsSecretOf } from './pod-template.js';

export interface ClusterSecrets {
  token: string;
  password: string;
  ca?: string;
}

/** The token goes or stays with the data, also when the policy has changed since it was made. */
async function followDeletionPolicy(cluster: StreamingCluster, api: Api): Promise<void> {
  const { name, namespace, ownerReferences = null } = secretOf(cluster, 'token', {}).metadata;
  const target = { kind: 'Secret' as const, namespace, name };
  const stored = await api.get<Stored & { metadata: { ownerReferences?: unknown } }>(target);
  if (stored?.metadata.labels?.[LABELS.manager] !== MANAGER) return;
  if (!isDeepStrictEqual(stored.metadata.ownerReferences ?? null, ownerReferences))
    await api.merge(target, { metadata: { ownerReferences } });
}

/** Makes what is missing, and reads what the operator needs. A password or token that exists is never changed. */
export async function ensureSecrets(
  cluster: StreamingCluster,
  api: Api,
  resources: Resources,
): Promise<ClusterSecrets> {
  const read = async (name: string): Promise<Map<string, Buffer> | undefined> =>
    (await resources.readData('Secret', cluster.metadata.namespace, name))?.values;
  const ensure = async (
    part: 'credentials' | 'token',
    key: string,
    more: Record<string, string> = {},
  ): Promise<string> => {
    const stored = await read(nameOf(cluster, part));
    const value = stored ? stored.get(key)?.toString() : randomBytes(24).toString('base64url');
    if (value === undefined) throw new Error(`Secret ${nameOf(cluster, part)} has no key "${key}"`);
    if (!stored) await api.create(secretOf(cluster, part, { ...more, [key]: value }));
    return value;
  };
  const login = { username: 'root', host: hostOf(cluster, 'frontend'), port: String(SQL_PORT), database: 'dev' };
  const [token, password] = await Promise.all([ensure('token', 'token'), ensure('credentials', 'password', login)]);
  await followDeletionPolicy(cluster, api);

  const tlsSecret = tlsSecretOf(cluster);
  if (!tlsSecret) return { token, password: password.trim() };
  if (!cluster.spec.tls?.secretName) {
    const keychain: Parameters<typeof maintainCertificates>[0] = {
      read: async (part) => {
        const name = nameOf(cluster, part);
        requireOurs('Secret', await api.get({ kind: 'Secret', namespace: cluster.metadata.namespace, name }));
        return read(name);
      },
      write: (part, files) => api.apply(secretOf(cluster, part, files)),
    };
    const [short, full] = [nameOf(cluster, 'frontend'), hostOf(cluster, 'frontend')];
    const frontends = [short, `${short}.${cluster.metadata.namespace}`, full, `${full}.cluster.local`];
    const hosts = [hostOf(cluster, 'meta'), ...frontends, 'localhost', '127.0.0.1'];
    await maintainCertificates(keychain, cluster.metadata.name, hosts);
  }
  const ca = (await read(tlsSecret))?.get('ca.crt')?.toString();
  if (!ca) throw new Error(`Secret ${tlsSecret} is missing, or has no key "ca.crt"`);
  return { token, password: password.trim(), ca };
}
