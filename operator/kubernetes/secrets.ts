import { randomBytes } from 'node:crypto';
import type { StreamingCluster } from '../../crds/resources.js';
import { maintainCertificates } from '../cluster/certificates.js';
import { hostOf, nameOf, SQL_PORT } from '../names.js';
import type { Resources } from '../platform.js';
import type { Api } from './api.js';
import { secretOf } from './builders.js';
import { tlsSecretOf } from './pod-template.js';

export interface ClusterSecrets {
  token: string;
  password: string;
  ca?: string;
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

  const tlsSecret = tlsSecretOf(cluster);
  if (!tlsSecret) return { token, password: password.trim() };
  if (!cluster.spec.tls?.secretName) {
    const keychain: Parameters<typeof maintainCertificates>[0] = {
      read: (part) => read(nameOf(cluster, part)),
      write: (part, files) => api.apply(secretOf(cluster, part, files)),
    };
    const hosts = [hostOf(cluster, 'meta'), hostOf(cluster, 'frontend'), nameOf(cluster, 'frontend'), 'localhost'];
    await maintainCertificates(keychain, cluster.metadata.name, hosts);
  }
  const ca = (await read(tlsSecret))?.get('ca.crt')?.toString();
  if (!ca) throw new Error(`Secret ${tlsSecret} is missing, or has no key "ca.crt"`);
  return { token, password: password.trim(), ca };
}
