import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { StreamingCluster } from '../../crds/resources.js';
import { cacheEnvironment, computeArguments, metaArguments, storeCredentialsOf } from '../cluster/arguments.js';
import { type PoolSizes, poolsOf } from '../cluster/pools.js';
import { computePodName, nameOf } from '../names.js';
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
import { type Command, LocalProcess } from './process.js';

export const HOST = '127.0.0.1';

export interface ProcessOptions {
  program: string;
  directory: string;
  /** Where any SQL user's connectors may read and write files. */
  openFolders: string[];
  /** For the first cluster. Any other takes a free port. */
  sqlPort: number;
  died(pod: string, cause: string): void;
}

interface LocalCluster {
  key: ResourceKey;
  directory: string;
  token: string;
  sqlPort: number;
  metaPort: number;
  computeReplicas: PoolSizes;
  processes: Map<string, LocalProcess>;
}

/** Child processes as pods. A cluster's data is under `<data>/<namespace>/<name>`. */
export class Processes implements Workloads {
  private readonly clusters = new Map<string, LocalCluster>();
  private readonly listeners: ((cluster: ResourceKey) => void)[] = [];
  private isStopping = false;

  constructor(
    private readonly resources: Resources,
    private readonly options: ProcessOptions,
  ) {}

  async apply(cluster: StreamingCluster, { computeReplicas, serving, restoring }: Shape): Promise<void> {
    const { metadata, spec } = cluster;
    const secretName = storeCredentialsOf(cluster, restoring);
    const secret = secretName ? await this.resources.readData('Secret', metadata.namespace, secretName) : undefined;
    if (secretName && !secret) throw new Error(`there is no Secret ${secretName}`);
    if (this.isStopping) return;
    const local = this.localOf(cluster);
    const env = {
      ...Object.fromEntries(
        [...(secret?.values ?? [])]
          .filter(([key]) => key.startsWith('AWS_'))
          .map(([key, value]) => [key, String(value)]),
      ),
      ...(spec.logLevel && { WEIR_LOG_LEVEL: spec.logLevel }),
      WEIR_TOKEN: local.token,
    };
    const wanted = new Map<string, [Role, Command]>();
    if (serving) {
      const origin = restoring
        ? join(this.resources.resolvePath(cluster, spec.restore?.path ?? '.'), 'store')
        : undefined;
      wanted.set(`${nameOf(cluster, 'meta')}-0`, [
        'meta',
        { args: metaArguments(cluster, join(local.directory, 'store'), origin), env },
      ]);
    }
    // The others start once meta has a port.
    if (local.metaPort !== 0) {
      const meta = ['--meta', `http://${HOST}:${local.metaPort}`];
      const want = (name: string, role: Role, args: string[]): void => {
        const cache = cacheEnvironment(cluster, join(local.directory, 'cache', name));
        wanted.set(name, [role, { args: [...args, ...meta], env: { ...env, ...cache } }]);
      };
      const { openFolders, directory } = this.options;
      const files = [...openFolders.map((folder) => `--open-folders=${folder}`), `--closed-folders=${directory}`];
      if (serving) want(`${nameOf(cluster, 'frontend')}-0`, 'frontend', ['frontend', ...files]);
      for (const [poolName, count] of computeReplicas) {
        const pool = poolsOf(cluster).find(({ name }) => name === poolName);
        for (let ordinal = 0; ordinal < count; ordinal++) {
          const name = computePodName(metadata.name, poolName, ordinal);
          const leaving = local.processes.get(name);
          if (pool) want(name, 'compute', computeArguments(pool, name));
          else if (leaving) wanted.set(name, ['compute', leaving.wanted]);
        }
      }
    }
    local.computeReplicas = computeReplicas;
    this.converge(local, wanted);
  }

  computeReplicas(cluster: StreamingCluster): PoolSizes {
    return this.find(cluster)?.computeReplicas ?? new Map();
  }

  pods(cluster: StreamingCluster): Pod[] {
    return [...(this.find(cluster)?.processes.values() ?? [])].map(({ pod }) => pod);
  }

  async restart(cluster: StreamingCluster, pod: string): Promise<void> {
    void this.find(cluster)?.processes.get(pod)?.terminate();
  }

  endpoint(cluster: StreamingCluster): string {
    return `${HOST}:${this.find(cluster)?.sqlPort ?? 0}`;
  }

  async access(cluster: StreamingCluster): Promise<Access | undefined> {
    const local = this.find(cluster);
    if (!local?.metaPort) return undefined;
    return {
      sql: { host: HOST, port: local.sqlPort, database: 'dev', user: 'root' },
      meta: { url: `http://${HOST}:${local.metaPort}`, token: local.token },
    };
  }

  otherScaler(): undefined {
    return undefined;
  }

  /** The data stays: nothing that is edited in a folder should delete a database. */
  async remove(key: ResourceKey): Promise<boolean> {
    const local = this.clusters.get(formatKey(key));
    if (local) await stopInOrder(local);
    this.clusters.delete(formatKey(key));
    return true;
  }

  onChange(listener: (cluster: ResourceKey) => void): void {
    this.listeners.push(listener);
  }

  /** The HTTP port of a process of the first cluster. */
  httpPort(role: Role): number | undefined {
    return this.httpPorts(role)[0];
  }

  httpPorts(role: Role): number[] {
    const [first] = this.clusters.values();
    return [...(first?.processes.values() ?? [])].flatMap(
      (process) => (process.role === role && process.ports?.http) || [],
    );
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    await Promise.all([...this.clusters.values()].map(stopInOrder));
  }

  private find(cluster: StreamingCluster): LocalCluster | undefined {
    return this.clusters.get(formatKey(keyOf(cluster)));
  }

  private localOf(cluster: StreamingCluster): LocalCluster {
    const known = this.find(cluster);
    if (known) return known;
    const key = keyOf(cluster);
    const directory = join(this.options.directory, key.namespace, key.name);
    mkdirSync(join(directory, 'logs'), { recursive: true });
    // It lasts, because it also seals the secrets in the store.
    const tokenFile = join(directory, 'token');
    if (!existsSync(tokenFile)) writeFileSync(tokenFile, randomBytes(24).toString('hex'), { mode: 0o600, flush: true });
    const isTaken = [...this.clusters.values()].some(({ sqlPort }) => sqlPort === this.options.sqlPort);
    const sqlPort = isTaken ? 0 : this.options.sqlPort;
    const token = readFileSync(tokenFile, 'utf8');
    const local = { key, directory, token, sqlPort, metaPort: 0, computeReplicas: new Map(), processes: new Map() };
    this.clusters.set(formatKey(key), local);
    return local;
  }

  private converge(local: LocalCluster, wanted: Map<string, [Role, Command]>): void {
    const changed = (): void => {
      for (const { role, ports } of local.processes.values()) {
        if (role === 'meta') local.metaPort = ports?.http ?? local.metaPort;
        local.sqlPort = ports?.sql ?? local.sqlPort;
      }
      for (const listener of this.listeners) listener(local.key);
    };
    for (const [name, process] of local.processes) {
      if (wanted.has(name) || process.pod.terminating) continue;
      void process.stop().then(() => {
        local.processes.delete(name);
        changed();
      });
    }
    for (const [name, [role, command]] of wanted) {
      const known = local.processes.get(name);
      if (known) {
        known.wanted = command;
        if (role === 'frontend' && known.pod.outdated) void known.terminate();
        continue;
      }
      const portFlags = (): string[] =>
        role === 'frontend'
          ? ['--sql-port', String(local.sqlPort), '--http-port', '0']
          : ['--port', String(role === 'meta' ? local.metaPort : 0)];
      const { program, died } = this.options;
      const host = { program, died, changed, logFile: join(local.directory, 'logs', `${name}.log`) };
      local.processes.set(name, new LocalProcess(name, role, command, portFlags, host));
    }
  }
}

/** Meta ends on a checkpoint, for which it needs the others. */
async function stopInOrder({ processes }: LocalCluster): Promise<void> {
  await Promise.all([...processes.values()].filter(({ role }) => role === 'meta').map((process) => process.stop()));
  await Promise.all([...processes.values()].map((process) => process.stop()));
}
