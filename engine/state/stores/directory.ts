import { randomUUID } from 'node:crypto';
import { link, mkdir, open, readdir, readFile, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { ByteRange, ObjectStore } from '../object-store.js';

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
  private readonly folders = new Set<string>();

  constructor(private readonly root: string) {}

  async create(key: string, bytes: Uint8Array): Promise<boolean> {
    const path = join(this.root, key);
    const temporary = join(this.root, UNFINISHED, `${Date.now()}-${randomUUID()}`);
    await this.makeFolder(dirname(path));
    await this.makeFolder(dirname(temporary));
    try {
      const file = await open(temporary, 'wx', 0o600);
      try {
        await file.writeFile(bytes);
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
    try {
      if (!range) return await readFile(join(this.root, key));
      const file = await open(join(this.root, key), 'r');
      const buffer = Buffer.allocUnsafe(range.length);
      const { bytesRead } = await file.read(buffer, 0, range.length, range.offset).finally(() => file.close());
      return buffer.subarray(0, bytesRead);
    } catch (error) {
      if (hasCode(error, 'ENOENT')) return undefined;
      throw error;
    }
  }

  async list(folder: string): Promise<string[]> {
    try {
      return (await readdir(join(this.root, folder))).map((name) => `${folder}/${name}`);
    } catch (error) {
      if (hasCode(error, 'ENOENT')) return [];
      throw error;
    }
  }

  delete(key: string): Promise<void> {
    return rm(join(this.root, key), { force: true });
  }

  private async makeFolder(path: string): Promise<void> {
    if (this.folders.has(path)) return;
    if (await mkdir(path, { recursive: true })) await syncDirectory(this.root);
    this.folders.add(path);
  }
}
