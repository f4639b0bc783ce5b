import pg from 'pg';
import { afterAll, beforeAll, expect } from 'vitest';
import type { ApiKind } from '../../operator/kubernetes/api.js';
import { AS_TEXT } from '../cluster/engine.js';
import type { Manifest } from '../cluster/manifests.js';
import { metric } from '../stories/scaling-story.js';
import { Stage } from '../stories/stage.js';
import { apply, connectApi, HOME, imageValues, installChart, kubectl, portForward } from './kubectl.js';
import { leaderMetrics, writesIn } from './leader.js';
import { useNamespace } from './namespace.js';

/** One StreamingCluster on the real API server. */
export class ClusterStage extends Stage {
  readonly patience = 180_000;
  /** How `sql` connects. */
  ssl: pg.ClientConfig['ssl'] = false;
  private readonly api = connectApi();
  private session: Promise<{ pool: pg.Pool; close(): Promise<void> }> | undefined;

  constructor(
    readonly namespace: string,
    readonly name = 'shop',
  ) {
    super();
    afterAll(() => this.disconnect());
  }

  /** In a namespace of its own, under an operator that manages every namespace. */
  static use(prefix: string, name?: string, operator = {}): ClusterStage {
    beforeAll(() => installChart(HOME, 'weir-operator', 'weir-operator', { ...imageValues(), ...operator }));
    return new ClusterStage(useNamespace(prefix, HOME), name);
  }

  get cluster(): Manifest {
    return { apiVersion: 'weir.dev/v1alpha1', kind: 'StreamingCluster', metadata: { name: this.name } };
  }

  kubectl(...args: string[]): Promise<string> {
    return kubectl('-n', this.namespace, ...args);
  }

  apply(...manifests: (Manifest | string)[]) {
    return apply(this.namespace, ...manifests);
  }

  /** Merges into the cluster's spec. */
  patch(spec: object) {
    return this.api.merge({ kind: 'StreamingCluster', namespace: this.namespace, name: this.name }, { spec });
  }

  remove(...manifests: Manifest[]) {
    return this.kubectl('delete', '--wait=false', ...manifests.map(({ kind, metadata }) => `${kind}/${metadata.name}`));
  }

  get({ kind, metadata }: Manifest) {
    return this.read(kind as ApiKind, metadata.name);
  }

  /** Without a name, the list. */
  // biome-ignore lint/suspicious/noExplicitAny: tests reach into plain JSON
  read(kind: ApiKind, name?: string): Promise<any> {
    return this.api.get({ kind, namespace: this.namespace, name });
  }

  async secret(name: string, key: string): Promise<string> {
    return Buffer.from((await this.read('Secret', name)).data[key], 'base64').toString();
  }

  /** Those that have not ended. */
  async pods(role?: string) {
    const { items } = await this.read('Pod');
    return items.filter(
      ({ metadata: { labels }, status }) =>
        !['Succeeded', 'Failed'].includes(status.phase) &&
        labels['app.kubernetes.io/instance'] === this.name &&
        (!role || labels['app.kubernetes.io/component'] === role),
    );
  }

  /** The messages of the cluster's events with this reason. */
  async events(reason: string): Promise<string[]> {
    const { items } = await this.read('Event');
    return items
      .filter((event) => event.reason === reason && event.involvedObject.name === this.name)
      .map(({ message }) => message);
  }

  metrics(): Promise<string> {
    const pod = `${this.ssl ? 'https:' : ''}${this.name}-meta-0:5691`;
    return kubectl('get', '--raw', `/api/v1/namespaces/${this.namespace}/pods/${pod}/proxy/metrics`);
  }

  async recoveries(): Promise<number> {
    return metric(await this.metrics(), 'weir_recoveries_total');
  }

  /** As root. After an error that the server did not send, the next call connects anew. */
  async sql(text: string): Promise<string[][]> {
    this.session ??= this.connect();
    try {
      return (await (await this.session).pool.query({ text, rowMode: 'array' })).rows;
    } catch (error) {
      if (!(error instanceof pg.DatabaseError) || /^(57P|28)/.test(error.code)) await this.disconnect();
      throw error;
    }
  }

  /** On a connection of its own, as root unless `login` says otherwise. */
  async connected<T>(login: pg.ClientConfig, use: (client: pg.Pool) => Promise<T>): Promise<T> {
    const { pool, close } = await this.connect(login);
    return use(pool).finally(close);
  }

  async post(table: string, token: string, row: object) {
    const { port, close } = await portForward(this.namespace, `service/${this.name}-frontend`, 5690);
    const request = { method: 'POST', headers: { authorization: `Bearer ${token}` }, body: JSON.stringify(row) };
    return (await fetch(`http://127.0.0.1:${port}/webhook/dev/public/${table}`, request).finally(close)).status;
  }

  async everythingKept() {
    const kinds = 'streamingclusters,streamsources,materializedviews,events,pods';
    const logs = (namespace: string) => kubectl('logs', '-n', namespace, '-l', 'app.kubernetes.io/name', '--tail=-1');
    // Compaction may delete a file between the listing and the read.
    const readStore = ['exec', `${this.name}-meta-0`, '--', 'sh', '-c', 'find /data/store -type f | xargs strings'];
    const store = await this.until(() => this.kubectl(...readStore));
    return [await this.kubectl('get', kinds, '-o', 'yaml'), await logs(this.namespace), await logs(HOME), store].join();
  }

  /** The pod's template must set `shareProcessNamespace`, for process 1 ignores what it has no handler for. */
  async signal(pod: string, signal: string): Promise<void> {
    const [, pid] = /"pid":(\d+).*listening/.exec(await this.kubectl('logs', pod));
    await this.kubectl('exec', pod, '--', 'kill', `-${signal}`, pid);
  }

  async crash() {
    const meta = `${this.name}-meta-0`;
    await kubectl('delete', 'pods', '-n', HOME, '-l', 'app.kubernetes.io/name=weir-operator', '--now');
    // The container may end before the command that ends it does.
    await this.signal(meta, 'KILL').catch(() => {});
    await this.until(async () =>
      expect((await this.read('Pod', meta)).status.containerStatuses).toMatchObject([{ restartCount: 1, ready: true }]),
    );
  }

  /** Checks that the operator writes nothing but its Lease over `reconciles` reconciles of clusters. */
  async expectRest(reconciles: number): Promise<void> {
    const sample = async () => {
      const text = await leaderMetrics();
      return {
        writes: writesIn(text),
        count: metric(text, 'weir_operator_reconciles_total{kind="StreamingCluster",result="ok"}'),
      };
    };
    // What came before may still be settling, and a loop never would.
    await this.until(async () => {
      const before = await sample();
      expect(before.writes).toBeGreaterThan(0);
      await expect
        .poll(async () => (await sample()).count, { timeout: this.patience, interval: 1000 })
        .toBeGreaterThan(before.count + reconciles);
      expect((await sample()).writes).toEqual(before.writes);
    });
  }

  async disconnect(): Promise<void> {
    const { session } = this;
    this.session = undefined;
    await session?.then(({ close }) => close()).catch(() => {});
  }

  private async connect(login: pg.ClientConfig = {}) {
    const password = await this.secret(`${this.name}-credentials`, 'password');
    const forward = await portForward(this.namespace, `service/${this.name}-frontend`, 4566);
    const address = { host: '127.0.0.1', port: forward.port, user: 'root', database: 'dev', password };
    const pool = new pg.Pool({ ...address, ssl: this.ssl, types: AS_TEXT, idleTimeoutMillis: 0, ...login });
    // A lost connection fails the query that meets it.
    pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
    return { pool, close: () => pool.end().then(forward.close) };
  }
}
