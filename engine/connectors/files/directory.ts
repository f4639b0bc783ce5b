import { randomUUID } from 'node:crypto';
import { constants, type Stats } from 'node:fs';
import { type FileHandle, link, mkdir, open, readdir, realpath, rm, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { SqlError } from '../../types/sql-error.js';
import { FileChanged } from './errors.js';
import type { FileEntry, Folder, OpenFile } from './folder.js';
import { requireWithin } from './root.js';

const STATS_AT_ONCE = 64;
/** A file that changes while it is read counts as appended to if it still starts with this much of what it did. */
const OPENING_BYTES = 4096;

function versionOf({ size, mtimeMs }: Stats): string {
  return `${size}:${mtimeMs}`;
}

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code === 'ENOENT' || error.code === 'ENOTDIR' || error.code === 'ELOOP') return undefined;
  throw error;
}

/** Follows symbolic links as far as the path exists. */
export async function realPathOf(path: string): Promise<string> {
  return (await realpath(path).catch(unlessMissing)) ?? join(await realPathOf(dirname(path)), basename(path));
}

/** A directory, or one file. With a `root`, nothing outside that is read or written, whatever links lead there. */
export class Directory implements Folder {
  private readonly path: string;
  private isClosed = false;

  constructor(
    path: string,
    private readonly root: string | undefined,
    /** Marks its drafts. */
    private readonly owner: string,
  ) {
    this.path = resolve(root ?? '.', path);
  }

  async *list(prefix: string, accepts: (name: string) => boolean): AsyncGenerator<FileEntry> {
    const found = await stat(await this.confined(this.path)).catch(unlessMissing);
    if (!found) throw new SqlError('58P01', `the directory "${this.path}" does not exist`);
    if (found.isDirectory()) yield* this.walk('', prefix, accepts);
    else yield { name: basename(this.path), version: versionOf(found) };
  }

  async open(name: string): Promise<OpenFile | undefined> {
    const isOneFile = name === basename(this.path) && (await stat(this.path).catch(unlessMissing))?.isFile();
    const path = await this.confined(isOneFile ? this.path : join(this.path, name));
    // Without O_NONBLOCK, a pipe put in the file's place would never open.
    const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
    const handle = await open(path, flags).catch(unlessMissing);
    try {
      return handle && (await openedFile(name, handle));
    } catch (error) {
      await handle?.close();
      throw error;
    }
  }

  async create(name: string, content: Buffer): Promise<boolean> {
    const path = await this.confined(join(this.path, name));
    const parent = dirname(path);
    await mkdir(parent, { recursive: true });
    const draft = join(await this.confined(this.path), `.${this.owner}.${randomUUID()}.tmp`);
    try {
      await syncing(draft, 'wx', (handle) => handle.writeFile(content));
      if (this.isClosed) throw new Error('the folder is closed');
      await link(draft, path);
      await syncing(parent, 'r');
      return true;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EEXIST') return false;
      throw error;
    } finally {
      await rm(draft, { force: true });
    }
  }

  async prepare(): Promise<void> {
    const path = await this.confined(this.path);
    await mkdir(path, { recursive: true });
    for (const name of await readdir(path))
      if (name.startsWith(`.${this.owner}.`)) await rm(join(path, name), { force: true });
  }

  close(): void {
    this.isClosed = true;
  }

  /** A link to a file counts as that file. One to a directory is not followed, so there are no cycles. */
  private async *walk(folder: string, prefix: string, accepts: (name: string) => boolean): AsyncGenerator<FileEntry> {
    const names: string[] = [];
    const entries = await readdir(join(this.path, folder), { withFileTypes: true }).catch(unlessMissing);
    for (const entry of entries ?? []) {
      const name = folder + entry.name;
      if (entry.isDirectory()) {
        const isWanted = name.startsWith(prefix) || prefix.startsWith(`${name}/`);
        if (isWanted && !/^\.|^lost\+found$/.test(entry.name)) yield* this.walk(`${name}/`, prefix, accepts);
      } else if (name.startsWith(prefix) && accepts(name)) names.push(name);
    }
    for (let start = 0; start < names.length; start += STATS_AT_ONCE) {
      const some = names.slice(start, start + STATS_AT_ONCE);
      const found = await Promise.all(some.map((name) => stat(join(this.path, name)).catch(unlessMissing)));
      for (const [index, stats] of found.entries())
        if (stats?.isFile()) yield { name: some[index], version: versionOf(stats) };
    }
  }

  private async confined(path: string): Promise<string> {
    const real = await realPathOf(path);
    if (this.root !== undefined) requireWithin(await realPathOf(resolve(this.root)), real, path);
    return real;
  }
}

async function syncing(path: string, flags: string, write?: (handle: FileHandle) => Promise<void>): Promise<void> {
  const handle = await open(path, flags);
  try {
    await write?.(handle);
    await handle.sync();
  } finally {
    await handle.close();
  }
}

async function openedFile(name: string, handle: FileHandle): Promise<OpenFile> {
  const stats = await handle.stat();
  const version = versionOf(stats);
  const readRange = async (start: number, end: number): Promise<Buffer> => {
    const bytes = Buffer.allocUnsafeSlow(end - start);
    for (let filled = 0; filled < bytes.length; ) {
      const { bytesRead } = await handle.read(bytes, filled, bytes.length - filled, start + filled);
      if (bytesRead === 0) throw new FileChanged();
      filled += bytesRead;
    }
    return bytes;
  };
  const opening = await readRange(0, Math.min(stats.size, OPENING_BYTES));
  return {
    name,
    version,
    size: stats.size,
    writtenAt: stats.mtimeMs,
    async read(start, end): Promise<Buffer> {
      if (end <= opening.length) return opening.subarray(start, end);
      const bytes = await readRange(start, end);
      const now = await handle.stat();
      if (versionOf(now) === version) return bytes;
      if (now.size > stats.size && opening.equals(await readRange(0, opening.length))) return bytes;
      throw new FileChanged();
    },
    close: () => handle.close(),
  };
}
