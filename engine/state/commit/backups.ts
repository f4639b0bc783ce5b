import { SqlError } from '../../types/sql-error.js';
import { inParallel } from '../stores/in-parallel.js';
import type { ObjectStore } from '../stores/object-store.js';
import { objectOf, totalBytes, Version } from '../version.js';
import { encodeManifest, manifestKey, manifestSequences, readManifest, type Whole } from './manifest.js';

const BACKUPS = 'backups';

export interface Backup {
  name: string;
  epoch: number;
  bytes: number;
}

function versionsOf({ version, pins }: Whole): Version[] {
  return [version, ...pins.map(([, pinned]) => pinned)].map(Version.fromJSON);
}

async function readBackup(store: ObjectStore, name: string): Promise<Whole> {
  return (await readManifest(store, `${BACKUPS}/${name}`)).base as Whole;
}

/** A backup is a manifest under a name. Its segments stay for as long as it does. */
export class Backups {
  private readonly known = new Map<string, { backup: Backup; versions: Version[] }>();

  private constructor(private readonly store: ObjectStore) {}

  static async open(store: ObjectStore): Promise<Backups> {
    const backups = new Backups(store);
    for (const key of await store.list(BACKUPS)) {
      const name = key.slice(BACKUPS.length + 1);
      backups.note(name, await readBackup(store, name));
    }
    return backups;
  }

  get versions(): Version[] {
    return [...this.known.values()].flatMap(({ versions }) => versions);
  }

  list(): Backup[] {
    return [...this.known.values()].map(({ backup }) => backup).sort((a, b) => a.epoch - b.epoch);
  }

  /** One that exists stays as it is. */
  async create(name: string, base: Whole): Promise<Backup> {
    if (!this.known.has(name)) {
      const isNew = await this.store.create(`${BACKUPS}/${name}`, encodeManifest({ base, step: {} }));
      this.note(name, isNew ? base : await readBackup(this.store, name));
    }
    return this.known.get(name)?.backup as Backup;
  }

  async delete(name: string): Promise<void> {
    await this.store.delete(`${BACKUPS}/${name}`);
    this.known.delete(name);
  }

  private note(name: string, whole: Whole): void {
    const versions = versionsOf(whole);
    const epoch = (new Map(whole.documents).get('epoch') as number | undefined) ?? 0;
    const bytes = totalBytes(versions[0].allParts());
    this.known.set(name, { backup: { name, epoch, bytes }, versions });
  }
}

/** Fills a store that has no manifest. The manifest comes last, so a restore that was cut short starts again. */
export async function restoreBackup(source: ObjectStore, name: string, target: ObjectStore): Promise<void> {
  if ((await manifestSequences(target)).length > 0) return;
  const names = (await source.list(BACKUPS)).map((key) => key.slice(BACKUPS.length + 1));
  if (!names.includes(name))
    throw new Error(`there is no backup "${name}"; the store has ${names.join(', ') || 'none'}`);
  const whole = await readBackup(source, name);
  const parts = versionsOf(whole).flatMap((version) => version.allParts());
  await inParallel([...new Map(parts.map((part) => [part.segment, part])).values()], async (part) => {
    const bytes = await source.read(
      objectOf(part),
      part.embedded && { offset: part.embedded.offset, length: part.bytes },
    );
    if (!bytes) throw new SqlError('XX001', `${objectOf(part)} of backup ${name} is missing`);
    await target.create(part.segment, bytes);
  });
  // The new store numbers its own manifests, so each embedded part has become a segment.
  for (const part of parts) part.embedded = undefined;
  await target.create(manifestKey(1), encodeManifest({ base: { ...whole, takeovers: [] }, step: {} }));
}
