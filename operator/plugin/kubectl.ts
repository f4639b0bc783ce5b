import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ClientConfig } from 'pg';
import {
  BACKUP_ANNOTATION,
  GROUP,
  KINDS,
  pluralOf,
  type Resource,
  type StreamingCluster,
} from '../../crds/resources.js';
import type { Backup } from '../../engine/client/meta-api.js';
import { tlsSecretOf } from '../kubernetes/pod-template.js';
import { hostOf, nameOf, SQL_PORT } from '../names.js';
import { readyCondition } from '../status.js';
import type { Site } from './site.js';

const POD_TIMEOUT = '10s';
const BACKUP_TIMEOUT_MS = 120_000;
const BACKUP_POLL_MS = 500;

export interface KubectlOptions {
  namespace?: string;
  allNamespaces?: boolean;
  context?: string;
  kubeconfig?: string;
}

function failure(error: NodeJS.ErrnoException | undefined, stderr: string): Error {
  if (error?.code === 'ENOENT') return new Error('kubectl is not on the PATH');
  const said = stderr
    .trim()
    .split('\n')
    .at(-1)
    ?.replace(/^error: /i, '');
  if (said?.includes("doesn't have a resource type")) return new Error(`${said}; is Weir installed in this cluster?`);
  return new Error(said || error?.message || 'kubectl ended');
}

/** Kubernetes through the user's own kubectl, so that its contexts, login plugins and proxies all apply. */
export class KubectlSite implements Site {
  readonly place: string;
  private readonly flags: string[];
  private readonly forwards: ChildProcess[] = [];

  constructor(private readonly options: KubectlOptions) {
    const { namespace, allNamespaces, context, kubeconfig } = options;
    this.place = allNamespaces ? 'in any namespace' : namespace ? `in namespace ${namespace}` : 'in this namespace';
    this.flags = Object.entries({ context, kubeconfig }).flatMap(([flag, value]) =>
      value === undefined ? [] : `--${flag}=${value}`,
    );
    process.on('exit', () => this.close());
  }

  async resources(): Promise<Resource[]> {
    const { namespace, allNamespaces } = this.options;
    const scope = allNamespaces ? ['--all-namespaces'] : namespace ? [`--namespace=${namespace}`] : [];
    const types = KINDS.map((kind) => `${pluralOf(kind)}.${GROUP}`).join(',');
    return (await this.run<{ items: Resource[] }>('get', types, ...scope)).items;
  }

  async reach(cluster: StreamingCluster): Promise<ClientConfig> {
    const tlsSecret = tlsSecretOf(cluster);
    const [password, ca, port] = await Promise.all([
      this.readSecret(cluster, nameOf(cluster, 'credentials'), 'password'),
      tlsSecret && this.readSecret(cluster, tlsSecret, 'ca.crt'),
      this.forward(cluster),
    ]);
    const ssl = ca ? { ca, servername: hostOf(cluster, 'frontend') } : false;
    return { host: '127.0.0.1', port, password: password.trim(), ssl };
  }

  /** The operator takes it, so this needs no right but to edit the resource. */
  async backUp({ metadata }: StreamingCluster, name: string): Promise<Backup> {
    const target = [`${pluralOf('StreamingCluster')}.${GROUP}/${metadata.name}`, `--namespace=${metadata.namespace}`];
    const request = `${BACKUP_ANNOTATION}=${name}`;
    let cluster = await this.run<StreamingCluster>('annotate', ...target, '--overwrite', request);
    for (const deadline = Date.now() + BACKUP_TIMEOUT_MS; Date.now() < deadline; ) {
      await sleep(BACKUP_POLL_MS);
      cluster = await this.run<StreamingCluster>('get', ...target);
      const backup = cluster.status?.backups?.find((each) => each.name === name);
      if (backup) return backup;
    }
    const cause =
      cluster.status?.conditions?.find(({ reason }) => reason === 'BackupFailed') ?? readyCondition(cluster);
    const state = cause?.status === 'False' ? cause.message : 'is the operator running?';
    throw new Error(`backup ${name} has not been taken yet, and is still asked for: ${state}`);
  }

  close(): void {
    for (const child of this.forwards.splice(0)) child.kill();
  }

  private async readSecret({ metadata }: StreamingCluster, name: string, key: string): Promise<string> {
    const target = [`secret/${name}`, `--namespace=${metadata.namespace}`];
    const value = (await this.run<{ data?: Record<string, string> }>('get', ...target)).data?.[key];
    if (value === undefined) throw new Error(`Secret ${name} has no key "${key}"`);
    return Buffer.from(value, 'base64').toString();
  }

  private forward(cluster: StreamingCluster): Promise<number> {
    const target = [`service/${nameOf(cluster, 'frontend')}`, `--namespace=${cluster.metadata.namespace}`];
    const how = ['--address=127.0.0.1', `--pod-running-timeout=${POD_TIMEOUT}`, `:${SQL_PORT}`];
    // In a process group of its own, it outlives the Ctrl-C that cancels a statement.
    const child = spawn('kubectl', ['port-forward', ...this.flags, ...target, ...how], {
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: true,
      windowsHide: true,
    });
    this.forwards.push(child);
    return new Promise((resolve, reject) => {
      let stderr = '';
      child.stderr.on('data', (text) => {
        stderr += text;
      });
      child.on('error', (error) => reject(failure(error, ''))).on('close', () => reject(failure(undefined, stderr)));
      createInterface(child.stdout).on('line', (line) => {
        const port = /^Forwarding from 127\.0\.0\.1:(\d+)/.exec(line)?.[1];
        if (port) resolve(Number(port));
      });
    });
  }

  private run<T>(verb: string, ...args: string[]): Promise<T> {
    return new Promise<string>((resolve, reject) => {
      execFile('kubectl', [verb, ...this.flags, '--output=json', ...args], { maxBuffer: 1 << 29 }, (error, out, err) =>
        error ? reject(failure(error as NodeJS.ErrnoException, err)) : resolve(out),
      );
    }).then(JSON.parse);
  }
}
