import { posix } from 'node:path';
import { KINDS, type Kind, type OfKind, type Resource } from '../../crds/resources.js';
import { messageOf } from '../../engine/types/sql-error.js';
import { log } from '../log.js';
import { MANAGER } from '../names.js';
import { type Data, FINALIZER, keyOf, type ResourceKey, type Resources } from '../platform.js';
import { timestamp } from '../status.js';
import { type Api, ignoreMissing, type Stored } from './api.js';
import { Informer, type InformerOptions } from './informer.js';
import { FILES_ROOT } from './pod-template.js';

interface DataObject extends Stored {
  data?: Record<string, string>;
  binaryData?: Record<string, string>;
}

export class ApiResources implements Resources {
  private readonly informers: Record<Kind, Informer<Resource>>;

  constructor(
    private readonly api: Api,
    options: InformerOptions,
  ) {
    this.informers = Object.fromEntries(
      KINDS.map((kind) => [kind, new Informer(api, kind, options)]),
    ) as ApiResources['informers'];
  }

  async start(): Promise<void> {
    await Promise.all(KINDS.map((kind) => this.informers[kind].start()));
  }

  get<K extends Kind>({ kind, namespace, name }: ResourceKey<K>): OfKind<K> | undefined {
    return this.informers[kind].get(namespace, name) as OfKind<K> | undefined;
  }

  list<K extends Kind>(kind: K): OfKind<K>[] {
    return this.informers[kind].list() as OfKind<K>[];
  }

  onChange(listener: Parameters<Resources['onChange']>[0]): void {
    for (const kind of KINDS) this.informers[kind].onChange(listener);
  }

  writeStatus<R extends Resource>({ kind, metadata: { name, namespace, uid } }: R, status: R['status']): Promise<void> {
    return this.remember(this.api.apply({ kind, metadata: { name, namespace, uid }, status }, 'status'));
  }

  setFinalizer(resource: Resource, present: boolean): Promise<void> {
    const key = keyOf(resource);
    const latest = this.get(key);
    const { finalizers = [], resourceVersion } = (latest?.metadata.uid === resource.metadata.uid ? latest : resource)
      .metadata;
    const others = finalizers.filter((finalizer) => finalizer !== FINALIZER);
    const metadata = { resourceVersion, finalizers: present ? [...others, FINALIZER] : others };
    return this.remember(this.api.merge(key, { metadata }));
  }

  recordEvent(
    { apiVersion, kind, metadata }: Resource,
    type: 'Normal' | 'Warning',
    reason: string,
    message: string,
  ): void {
    const { name, namespace, uid } = metadata;
    const at = timestamp();
    this.api
      .create({
        kind: 'Event',
        metadata: {
          name: `${name.slice(0, 200).replace(/[.-]+$/, '')}.${process.hrtime.bigint().toString(16)}`,
          namespace,
        },
        involvedObject: { apiVersion, kind, name, namespace, uid },
        source: { component: MANAGER },
        ...{ type, reason, message, count: 1, firstTimestamp: at, lastTimestamp: at },
      })
      .catch((error) => log.debug(`cannot record an event: ${messageOf(error)}`));
  }

  async readData(kind: 'Secret' | 'ConfigMap', namespace: string, name: string): Promise<Data | undefined> {
    const object = await this.api.get<DataObject>({ kind, namespace, name });
    if (!object) return undefined;
    const decode = (entries: Record<string, string> | undefined, encoding: BufferEncoding): [string, Buffer][] =>
      Object.entries(entries ?? {}).map(([key, value]) => [key, Buffer.from(value, encoding)]);
    const values = new Map([
      ...decode(object.data, kind === 'Secret' ? 'base64' : 'utf8'),
      ...decode(object.binaryData, 'base64'),
    ]);
    return { version: `${object.metadata.uid}/${object.metadata.resourceVersion}`, values };
  }

  resolvePath(_resource: Resource, path: string): string {
    return posix.join(FILES_ROOT, path);
  }

  private async remember(write: Promise<Resource>): Promise<void> {
    const written = await write.catch(ignoreMissing);
    if (written) this.informers[written.kind].remember(written);
  }
}
