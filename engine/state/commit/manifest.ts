import { crc32 } from 'node:zlib';
import type { ObjectStore } from '../stores/object-store.js';
import { Version, type VersionDelta } from '../version.js';

const FORMAT = 1;
const MANIFESTS = 'manifests';

type StoredVersion = ReturnType<Version['toJSON']>;

/** All that is committed. */
export interface Whole {
  version: StoredVersion;
  documents: [key: string, value: unknown][];
  pins: [name: string, version: StoredVersion][];
  /** The numbers of the manifests by which metas took over. They are never deleted, so they go on fencing. */
  takeovers: number[];
}

export interface Step {
  delta?: VersionDelta;
  put?: [key: string, value: unknown][];
  remove?: string[];
  pin?: string[];
  unpin?: string[];
  isTakeover?: boolean;
  /** The barrier commands that it commits, for whoever looks into the store. */
  commands?: string[];
}

/** A step from the manifest before it, or from the `base` that it carries. */
export interface Manifest {
  base?: Whole;
  step: Step;
  /** Tells one meta's manifests from another's. */
  writer?: string;
}

export function manifestKey(sequence: number): string {
  return `${MANIFESTS}/${String(sequence).padStart(16, '0')}`;
}

/** A line with the format and a checksum, then JSON. */
export function encodeManifest(manifest: Manifest): Buffer {
  const body = JSON.stringify(manifest);
  return Buffer.from(`weir ${FORMAT} ${crc32(body)}\n${body}`);
}

export async function readManifest(store: ObjectStore, key: string): Promise<Manifest> {
  const text = (await store.read(key))?.toString();
  if (text === undefined) throw new Error(`${key} in the store is missing`);
  const [header = '', format, checksum] = /^weir (\d+) (\d+)\n/.exec(text) ?? [];
  if (Number(format) > FORMAT) throw new Error(`${key} in the store is of format ${format}, which needs a newer Weir`);
  const body = text.slice(header.length);
  if (crc32(body) !== Number(checksum)) throw new Error(`${key} in the store is corrupt`);
  return JSON.parse(body);
}

/** Ascending. */
export async function manifestSequences(store: ObjectStore): Promise<number[]> {
  const sequences = (await store.list(MANIFESTS)).map((key) => Number(key.slice(MANIFESTS.length + 1)));
  return sequences.filter(Number.isInteger).sort((a, b) => a - b);
}

/** The result of the manifests so far. */
export class Committed {
  version = Version.EMPTY;
  documents = new Map<string, unknown>();
  pins = new Map<string, Version>();
  takeovers: number[] = [];
  sequence = 0;
  /** The last manifest that has a base. Those before it are garbage. */
  baseSequence = 0;

  static async read(store: ObjectStore): Promise<Committed> {
    const manifests: Manifest[] = [];
    let sequence = (await manifestSequences(store)).at(-1) ?? 0;
    while (sequence > 0 && !manifests.at(-1)?.base) manifests.push(await readManifest(store, manifestKey(sequence--)));
    const committed = new Committed();
    committed.sequence = sequence;
    const base = manifests.at(-1)?.base;
    if (base) {
      committed.version = Version.fromJSON(base.version);
      committed.documents = new Map(base.documents);
      committed.pins = new Map(base.pins.map(([name, version]) => [name, Version.fromJSON(version)]));
      committed.takeovers = base.takeovers;
    }
    for (const manifest of manifests.reverse()) committed.apply(manifest);
    return committed;
  }

  whole(): Whole {
    return {
      version: this.version.toJSON(),
      documents: [...this.documents],
      pins: [...this.pins].map(([name, version]) => [name, version.toJSON()]),
      takeovers: [...this.takeovers],
    };
  }

  /** A pin holds the version that its own step makes. */
  apply({ base, step }: Manifest): void {
    this.sequence++;
    if (base) this.baseSequence = this.sequence;
    if (step.isTakeover) this.takeovers.push(this.sequence);
    if (step.delta) this.version = this.version.apply(step.delta);
    for (const key of step.remove ?? []) this.documents.delete(key);
    for (const [key, value] of step.put ?? []) this.documents.set(key, value);
    for (const name of step.unpin ?? []) this.pins.delete(name);
    for (const name of step.pin ?? []) this.pins.set(name, this.version);
  }
}

export function segmentsOf(versions: Iterable<Version>): Set<string> {
  return new Set([...versions].flatMap((version) => version.allParts().map((part) => part.segment)));
}
