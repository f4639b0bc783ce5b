import { randomUUID } from 'node:crypto';
import { link, mkdir, open, readdir, readFile, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { tally } from '../metrics.js';
import type { ByteRange, ObjectStore } from './object-store.js';
import { OpenFiles } from './open-files.js';

/** Where an object is written before it gets its name. What a crash leaves here is collected as garbage. */
export const UNFINISHED = 'unfinished';

function hasCode(error: unknown, code: string): boolean {
  return (error as NodeJS.ErrnoException).code === code;
}

async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path, 'r');
  await directory.sync().finally(() => directory.close());
}

export class DirectoryStore implements ObjectStore {
  private readonly files = new OpenFiles();
  private readonly folders = new Set<string>();

  constructor(private readonly root: string) {}

  async create(key: string, bytes: Uint8Array): Promise<boolean> {
    tally('put');
    tally('written', bytes.length);
    const path = join(this.root, key);
    const temporary = join(this.root, UNFINISHED, `${Date.now()}-${randomUUID()}`);
    await this.makeFolder(dirname(path));
    await this.makeFolder(dirname(temporary));
    try {
      const file = await open(temporary, 'wx', 0o600);
      try {
        // `writeFile` goes in small steps, and each would wait for a turn of a busy event loop.
        for (let at = 0; at < bytes.length; ) at += (await file.write(bytes, at)).bytesWritten;
        await file.datasync();
      } finally {
        await file.close();
      }
      // Unlike a rename, a link fails if the name is taken.
      await link(temporary, path);
      return true;
    } catch (error) {
      if (hasCode(error, 'EEXIST')) return false;
      throw error;
    } finally {
      await Promise.all([rm(temporary, { force: true }), syncDirectory(dirname(path))]);
    }
  }

  async read(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    tally('get');
    try {
      const path = join(this.root, key);
      const bytes = await (range ? this.files.read(path, range.offset, range.length) : readFile(path));
      tally('read', bytes.length);
      return bytes;
    } catch (error) {
      if (hasCode(error, 'ENOENT')) return undefined;
      throw error;
    }
  }

  async list(folder: string): Promise<string[]> {
    tally('list');
    try {
      return (await readdir(join(this.root, folder))).map((name) => `${folder}/${name}`);
    } catch (error) {
      if (hasCode(error, 'ENOENT')) return [];
      throw error;
    }
  }

  delete(key: string): Promise<void> {
    tally('delete');
    this.files.forget(join(this.root, key));
    return rm(join(this.root, key), { force: true });
  }

  private async makeFolder(path: string): Promise<void> {
    if (this.folders.has(path)) return;
    if (await mkdir(path, { recursive: true })) await syncDirectory(this.root);
    this.folders.add(path);
  }
}
