import { crc32 } from 'node:zlib';
import type { ObjectStore } from '../stores/object-store.js';
import { objectOf, Version, type VersionDelta } from '../version.js';
import { contentsOf, embed } from './embedding.js';

const FORMAT = 2;
/** Opening a store reads this many manifests at once. */
const READ_TOGETHER = 32;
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
  /** Compactions that share the manifest. They come before `delta`. */
  merges?: VersionDelta[];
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

export function deltasOf({ merges = [], delta }: Step): VersionDelta[] {
  return delta ? [...merges, delta] : merges;
}

function headerOf(body: string | Buffer): string {
  return `weir ${FORMAT} ${String(crc32(body)).padStart(10, '0')}\n`;
}

/** A line with the format and a checksum, then a line of JSON. */
export function encodeManifest(manifest: Manifest): Buffer {
  const body = JSON.stringify(manifest);
  return Buffer.from(headerOf(body) + body);
}

/** Stores the parts that have their `content` behind the JSON. Gives also the manifest as it will be read back. */
export function encodeWithParts(manifest: Manifest, key: string): { bytes: Buffer; stored: Manifest } {
  const { step } = manifest;
  const contents = deltasOf(step).flatMap(contentsOf);
  if (contents.length === 0) return { bytes: encodeManifest(manifest), stored: manifest };
  const placedAt = (start: number): Manifest => {
    const merges = embed(deltasOf(step), key, start);
    const delta = step.delta && merges.pop();
    return { ...manifest, step: { ...step, delta, merges: step.merges && merges } };
  };
  // The JSON names the offsets of what follows it. So it is measured with the longest offsets, and padded to that.
  const body = Buffer.alloc(Buffer.byteLength(JSON.stringify(placedAt(10 ** 10))), ' ');
  const stored = placedAt(headerOf('').length + body.length + 1);
  body.write(JSON.stringify(stored));
  const parts = contents.map(([, content]) => Buffer.from(content, 'base64'));
  return { bytes: Buffer.concat([Buffer.from(headerOf(body)), body, Buffer.from('\n'), ...parts]), stored };
}

export async function readManifest(store: ObjectStore, key: string): Promise<Manifest> {
  const bytes = await store.read(key);
  if (!bytes) throw new Error(`${key} in the store is missing`);
  const [header = '', format, checksum] = /^weir (\d+) (\d+)\n/.exec(bytes.toString('latin1', 0, 64)) ?? [];
  if (Number(format) > FORMAT) throw new Error(`${key} in the store is of format ${format}, which needs a newer Weir`);
  const end = bytes.indexOf('\n', header.length);
  const body = bytes.subarray(header.length, end < 0 ? undefined : end);
  if (crc32(body) !== Number(checksum)) throw new Error(`${key} in the store is corrupt`);
  return JSON.parse(body.toString());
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
    const reads: Promise<Manifest>[] = [];
    for (let asked = sequence; sequence > 0 && !manifests.at(-1)?.base; sequence--) {
      while (asked > 0 && reads.length < READ_TOGETHER) {
        const read = readManifest(store, manifestKey(asked--));
        // Those before the base may be gone, and are never awaited.
        read.catch(() => {});
        reads.push(read);
      }
      manifests.push(await (reads.shift() as Promise<Manifest>));
    }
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
    for (const delta of deltasOf(step)) this.version = this.version.apply(delta);
    for (const key of step.remove ?? []) this.documents.delete(key);
    for (const [key, value] of step.put ?? []) this.documents.set(key, value);
    for (const name of step.unpin ?? []) this.pins.delete(name);
    for (const name of step.pin ?? []) this.pins.set(name, this.version);
  }
}

/** The segments, and the manifests with embedded parts, that the versions need. */
export function objectsOf(versions: Iterable<Version>): Set<string> {
  return new Set([...versions].flatMap((version) => version.allParts().map(objectOf)));
}
