import type { ClientConfig } from 'pg';
import type { Resource, StreamingCluster } from '../../crds/resources.js';
import type { Backup } from '../../engine/client/meta-api.js';
import type { Site } from './site.js';

const TIMEOUT_MS = 60_000;

/** A running `weir up`, through the routes of `local/gateway.ts`. */
export class LocalSite implements Site {
  readonly place: string;

  constructor(private readonly options: { httpPort: number; namespace?: string }) {
    this.place = options.namespace ? `in namespace ${options.namespace}` : `at port ${options.httpPort}`;
  }

  async resources(): Promise<Resource[]> {
    const { namespace } = this.options;
    const { items } = await this.call<{ items: Resource[] }>('GET', 'resources');
    return items.filter(({ metadata }) => namespace === undefined || metadata.namespace === namespace);
  }

  async reach({ status }: StreamingCluster): Promise<ClientConfig> {
    const port = Number(status?.endpoint?.split(':').at(-1));
    if (!port) throw new Error('it has no SQL port yet');
    return { host: '127.0.0.1', port };
  }

  backUp({ metadata }: StreamingCluster, name: string): Promise<Backup> {
    return this.call('PUT', `backups/${[metadata.namespace, metadata.name, name].map(encodeURIComponent).join('/')}`);
  }

  close(): void {}

  private async call<T>(method: string, path: string): Promise<T> {
    const address = `127.0.0.1:${this.options.httpPort}`;
    const request = { method, redirect: 'error', signal: AbortSignal.timeout(TIMEOUT_MS) } as const;
    const response = await fetch(`http://${address}/up/v1/${path}`, request).catch(() => undefined);
    const answer = (await response?.json().catch(() => undefined)) as (T & { error?: string }) | undefined;
    if (answer && response?.ok) return answer;
    if (answer?.error && response?.status !== 404) throw new Error(answer.error);
    throw new Error(`no "weir up" answers at ${address}; start one, give its --http-port, or use "kubectl weir"`);
  }
}
