import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../engine/types/sql-error.js';
import { log } from '../log.js';
import { watchRestarts } from '../metrics.js';
import { type Api, ApiError, type ApiKind, apiVersionOf, pluralName, type Stored } from './api.js';

const MAX_BACKOFF_MS = 5000;

export interface InformerOptions {
  /** Empty for all. */
  namespaces: string[];
  labelSelector?: string;
  /** The server ends each watch after this long. One that outlasts it by much has hung. */
  watchSeconds?: number;
  signal: AbortSignal;
}

/** A cache of one kind, kept by list and watch, whatever becomes of the watch. */
export class Informer<T extends Stored> {
  private readonly objects = new Map<string, T>();
  private readonly listeners: ((before: T | undefined, after: T | undefined) => void)[] = [];

  constructor(
    private readonly api: Pick<Api, 'call' | 'watch'>,
    private readonly kind: ApiKind,
    private readonly options: InformerOptions,
  ) {}

  /** Resolves once it has listed every namespace, but for those of a list that it may not read yet. */
  async start(): Promise<void> {
    const namespaces = this.options.namespaces.length > 0 ? this.options.namespaces : [undefined];
    await Promise.all(namespaces.map((namespace) => new Promise<void>((listed) => this.follow(namespace, listed))));
  }

  get(namespace: string, name: string): T | undefined {
    return this.objects.get(`${namespace}/${name}`);
  }

  list(): T[] {
    return [...this.objects.values()];
  }

  onChange(listener: (before: T | undefined, after: T | undefined) => void): void {
    this.listeners.push(listener);
  }

  /** Takes the answer to a write of ours, so that the next read need not wait for the watch. */
  remember(object: T): void {
    if (this.get(object.metadata.namespace, object.metadata.name)?.metadata.uid === object.metadata.uid)
      this.put(object);
  }

  private async follow(namespace: string | undefined, listed: () => void): Promise<void> {
    const { kind, options } = this;
    const { signal, labelSelector = '', watchSeconds = 60 } = options;
    let resourceVersion: string | undefined;
    for (let failures = 0; !signal.aborted; ) {
      const attempt = new AbortController();
      const abandon = (): void => attempt.abort(new Error('the watch hung'));
      const hung = setTimeout(abandon, watchSeconds * 1250);
      signal.addEventListener('abort', abandon);
      try {
        resourceVersion ??= await this.relist(namespace);
        listed();
        const query = {
          labelSelector,
          resourceVersion,
          allowWatchBookmarks: 'true',
          timeoutSeconds: String(watchSeconds),
        };
        for await (const { type, object } of this.api.watch<T>({ kind, namespace }, query, attempt.signal)) {
          if (type === 'ERROR')
            throw new ApiError(Number(Reflect.get(object, 'code')), String(Reflect.get(object, 'message')));
          resourceVersion = object.metadata.resourceVersion as string;
          if (type === 'DELETED') this.drop(object);
          else if (type !== 'BOOKMARK') this.put(object);
        }
        failures = 0;
      } catch (error) {
        if (signal.aborted) return;
        // Expired, or from before a restore of etcd. A mere broken connection resumes where it was.
        if (error instanceof ApiError) resourceVersion = undefined;
        watchRestarts.inc({ resource: pluralName(kind) });
        // A listed namespace that was deleted has taken its Role along. The others must still be managed.
        const isForbidden = error instanceof ApiError && error.status === 403;
        if (isForbidden && namespace) listed();
        log[isForbidden ? 'warn' : 'info']({ kind, namespace }, `watching again: ${messageOf(error)}`);
        failures++;
      } finally {
        clearTimeout(hung);
        signal.removeEventListener('abort', abandon);
      }
      await sleep(Math.min(50 * 2 ** failures, MAX_BACKOFF_MS));
    }
  }

  private async relist(namespace: string | undefined): Promise<string> {
    const { kind } = this;
    const query = { labelSelector: this.options.labelSelector ?? '' };
    const { items, metadata } = await this.api.call<Stored & { items: T[] }>('GET', { kind, namespace }, { query });
    const present = new Set(items.map((item) => item.metadata.uid));
    for (const object of this.list()) {
      if ((namespace ?? object.metadata.namespace) === object.metadata.namespace && !present.has(object.metadata.uid))
        this.drop(object);
    }
    for (const item of items) this.put({ apiVersion: apiVersionOf(kind), kind, ...item }, true);
    return metadata.resourceVersion as string;
  }

  private put(object: T, isAuthoritative = false): void {
    const { namespace, name, resourceVersion } = object.metadata;
    const before = this.get(namespace, name);
    const held = before?.metadata.resourceVersion;
    if (held === resourceVersion || (!isAuthoritative && Number(held) > Number(resourceVersion))) return;
    Reflect.deleteProperty(object.metadata, 'managedFields');
    this.objects.set(`${namespace}/${name}`, object);
    for (const listener of this.listeners) listener(before, object);
  }

  private drop({ metadata: { namespace, name } }: T): void {
    const before = this.get(namespace, name);
    if (!before) return;
    this.objects.delete(`${namespace}/${name}`);
    for (const listener of this.listeners) listener(before, undefined);
  }
}
