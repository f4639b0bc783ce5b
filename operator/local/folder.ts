import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { API_VERSION, type Kind, type OfKind, type Resource } from '../../crds/resources.js';
import { validate } from '../../crds/validate.js';
import { type Data, FINALIZER, formatKey, hasFinalizer, keyOf, type ResourceKey, type Resources } from '../platform.js';
import { timestamp } from '../status.js';
import { dataOf, type Manifest, type Problem, parseSources, readSources, type Sources } from './manifests.js';

const POLL_MS = 200;
/** An editor may save in several writes, and each may be valid YAML. So a resource must stay away this long to be deleted. */
const DELETION_DELAY_MS = 3000;
const FORMAT = 1;

interface Entry {
  /** Absolute. Empty for the cluster that stands in when no path is given. */
  file: string;
  resource: Resource;
}

export interface FolderListener {
  /** All that are wrong now, whenever that changes. */
  problems(problems: Problem[]): void;
  event(resource: Resource, type: string, reason: string, message: string): void;
  dataChanged(): void;
}

/** A folder of manifests as the API server. What that would keep (status, generations, finalizers) is kept in one file. */
export class Folder implements Resources {
  private readonly entries = new Map<string, Entry>();
  /** From other paths that were run on this data. They are neither reconciled nor dropped. */
  private readonly dormant = new Map<string, Entry>();
  private readonly listeners: Parameters<Resources['onChange']>[0][] = [];
  private readonly statePath: string;
  private manifests = new Map<string, Manifest>();
  private data = new Map<string, Data>();
  private lastRead: Sources | undefined;
  private applied: { sources: Sources; at: number; isWhole: boolean } | undefined;
  private saving: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly paths: string[],
    private readonly directory: string,
    private readonly listener: FolderListener,
  ) {
    this.statePath = join(directory, 'resources.json');
    if (!existsSync(this.statePath)) return;
    const stored = JSON.parse(readFileSync(this.statePath, 'utf8')) as { format: number; entries: Entry[] };
    if (stored.format > FORMAT) throw new Error(`${this.statePath} was written by a newer Weir`);
    for (const entry of stored.entries) {
      const isWatched = paths.some((path) => `${entry.file}${sep}`.startsWith(`${resolve(path)}${sep}`));
      (isWatched ? this.entries : this.dormant).set(formatKey(keyOf(entry.resource)), entry);
      // It says what the last run saw.
      delete entry.resource.status?.conditions;
    }
  }

  start(): void {
    this.lastRead = readSources(this.paths, this.directory);
    this.apply(this.lastRead);
    if (this.paths.length === 0) this.addDefaultCluster();
    else this.timer = setInterval(() => this.poll(), POLL_MS);
  }

  stop(): void {
    clearInterval(this.timer);
  }

  manifestOf(resource: Resource): Manifest | undefined {
    return this.manifests.get(formatKey(keyOf(resource)));
  }

  get<K extends Kind>(key: ResourceKey<K>): OfKind<K> | undefined {
    return this.entries.get(formatKey(key))?.resource as OfKind<K> | undefined;
  }

  list<K extends Kind>(kind: K): OfKind<K>[] {
    return [...this.entries.values()].flatMap(({ resource }) =>
      resource.kind === kind ? [resource as OfKind<K>] : [],
    );
  }

  onChange(listener: Parameters<Resources['onChange']>[0]): void {
    this.listeners.push(listener);
  }

  writeStatus<R extends Resource>(resource: R, status: R['status']): Promise<void> {
    return this.update(resource, (latest) => ({ ...latest, status }) as Resource);
  }

  setFinalizer(resource: Resource, present: boolean): Promise<void> {
    return this.update(resource, (latest) => withMetadata(latest, { finalizers: present ? [FINALIZER] : [] }));
  }

  recordEvent(resource: Resource, type: 'Normal' | 'Warning', reason: string, message: string): void {
    this.listener.event(resource, type, reason, message);
  }

  async readData(kind: 'Secret' | 'ConfigMap', namespace: string, name: string): Promise<Data | undefined> {
    return this.data.get(`${kind}/${namespace}/${name}`);
  }

  resolvePath(resource: Resource, path: string): string {
    return resolve(dirname(this.entries.get(formatKey(keyOf(resource)))?.file ?? ''), path);
  }

  private poll(): void {
    const sources = readSources(this.paths, this.directory);
    const isSteady = isDeepStrictEqual(sources, this.lastRead);
    this.lastRead = sources;
    if (!isSteady) return;
    if (!isDeepStrictEqual(sources, this.applied?.sources)) this.apply(sources);
    else if (this.applied?.isWhole && Date.now() - this.applied.at > DELETION_DELAY_MS) this.deleteAbsent();
    // A resource that came back while its predecessor was being deleted.
    for (const [key, manifest] of this.manifests) if (!this.entries.has(key)) this.put(manifest);
  }

  private apply(sources: Sources): void {
    const { manifests, problems } = parseSources(sources);
    for (const [file, text] of sources) {
      const heldResources = [...this.entries.values()].some((entry) => entry.file === resolve(file));
      if (heldResources && typeof text === 'string' && text.trim() === '') {
        problems.push({ file, line: 1, message: 'the file is empty; delete it to drop its resources' });
      }
    }
    const data = new Map<string, Data>();
    this.manifests = new Map();
    for (const manifest of manifests) {
      const { kind, metadata } = manifest.object;
      const key = `${kind}/${metadata.namespace}/${metadata.name}`;
      if (kind === 'Secret' || kind === 'ConfigMap') data.set(key, dataOf(manifest.object));
      else {
        this.manifests.set(key, manifest);
        problems.push(...this.put(manifest));
      }
    }
    const previous = this.data;
    this.data = problems.length > 0 ? new Map([...previous, ...data]) : data;
    if (this.applied && !isDeepStrictEqual(previous, this.data)) this.listener.dataChanged();
    this.applied = { sources, at: Date.now(), isWhole: problems.length === 0 };
    this.listener.problems(problems);
  }

  private put({ file, object, lineOf }: Manifest): Problem[] {
    const { name, namespace, labels, annotations } = object.metadata;
    const kind = object.kind as Kind;
    const key = formatKey({ kind, namespace, name });
    const old = (this.entries.get(key) ?? this.dormant.get(key))?.resource;
    if (old?.metadata.deletionTimestamp && this.entries.has(key) && kind === 'StreamingCluster') return [];
    const isSame = isDeepStrictEqual(old?.spec, object.spec);
    const previous = old && { ...object, spec: old.spec };
    const violations = old && !isSame ? validate(kind, object, previous) : [];
    if (violations.length > 0) return violations.map(({ path, message }) => ({ file, line: lineOf(path), message }));
    const metadata = {
      ...(old?.metadata ?? { name, namespace, uid: randomUUID(), creationTimestamp: timestamp() }),
      generation: (old?.metadata.generation ?? 0) + Number(!isSame),
      deletionTimestamp: undefined,
      labels,
      annotations,
    };
    this.dormant.delete(key);
    const resource = { apiVersion: API_VERSION, kind, metadata, spec: object.spec, status: old?.status } as Resource;
    void this.store(key, { file: file && resolve(file), resource });
    return [];
  }

  private addDefaultCluster(): void {
    const object = {
      apiVersion: API_VERSION,
      kind: 'StreamingCluster' as const,
      metadata: { name: 'local', namespace: 'default' },
    };
    validate(object.kind, object);
    this.put({ file: '', object, lineOf: () => 1 });
  }

  private deleteAbsent(): void {
    for (const [key, { resource }] of this.entries) {
      if (this.manifests.has(key) || resource.metadata.deletionTimestamp) continue;
      void this.update(resource, (latest) => withMetadata(latest, { deletionTimestamp: timestamp() }));
    }
  }

  private async update(resource: Resource, change: (latest: Resource) => Resource): Promise<void> {
    const key = formatKey(keyOf(resource));
    const entry = this.entries.get(key);
    if (entry?.resource.metadata.uid === resource.metadata.uid)
      await this.store(key, { ...entry, resource: change(entry.resource) });
  }

  private store(key: string, entry: Entry): Promise<void> {
    const before = this.entries.get(key)?.resource;
    const isGone = entry.resource.metadata.deletionTimestamp !== undefined && !hasFinalizer(entry.resource);
    if (isGone) this.entries.delete(key);
    else this.entries.set(key, entry);
    for (const listener of this.listeners) listener(before, isGone ? undefined : entry.resource);
    // The changes of one turn share a write.
    this.saving ??= new Promise(setImmediate).then(() => {
      this.saving = undefined;
      const entries = [...this.entries.values(), ...this.dormant.values()];
      writeFileSync(`${this.statePath}.new`, JSON.stringify({ format: FORMAT, entries }), { flush: true });
      renameSync(`${this.statePath}.new`, this.statePath);
    });
    return this.saving;
  }
}

function withMetadata(resource: Resource, fields: Partial<Resource['metadata']>): Resource {
  return { ...resource, metadata: { ...resource.metadata, ...fields } };
}
