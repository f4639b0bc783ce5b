import { closeSync, constants, mkdirSync, openSync, readdirSync, rmSync, statSync, write } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { tally } from '../metrics.js';
import type { ByteRange } from '../stores/object-store.js';
import { OpenFiles } from '../stores/open-files.js';
import { PAGE_BYTES, type Pages, pagesOf } from './pages.js';

/** Only files with this ending are taken for the cache's own, and ever deleted. */
const ENDING = '.pages';
/** After a write has failed, the disk is left alone for this long. */
const REST_MS = 10_000;

const writeAt = promisify(write);

export interface DiskCacheOptions {
  /** For this thread alone. */
  directory: string;
  bytes: number;
}

interface CachedFile {
  pages: Set<number>;
  /** The object's, once its last page has shown it. */
  size?: number;
  /** Writes under way. The file stays until they end. */
  writers: number;
}

/**
 * The disk cache: a sparse file for each object, with its pages at their own offsets. Nothing is synced, and nothing
 * here is trusted: readers verify each block against the checksums that the manifest leads to.
 */
export class DiskPages implements Pages {
  /** By file name, the longest unused first. */
  private readonly files = new Map<string, CachedFile>();
  private readonly open = new OpenFiles();
  private bytes = 0;
  private restsUntil = 0;

  constructor(private readonly options: DiskCacheOptions) {
    try {
      this.adoptFiles();
    } catch {
      this.rest();
    }
  }

  get capacity(): number {
    return performance.now() < this.restsUntil ? 0 : this.options.bytes;
  }

  has(key: string, page: number): boolean {
    return this.files.get(nameOf(key))?.pages.has(page) === true;
  }

  async read(key: string, range: ByteRange): Promise<Buffer | undefined> {
    const name = nameOf(key);
    const file = this.files.get(name);
    if (!file) return undefined;
    const { first, end } = pagesOf(range);
    for (let page = first; page < end; page++) if (!file.pages.has(page)) return undefined;
    this.markUsed(name, file);
    const length = Math.max(0, Math.min(range.length, (file.size ?? Number.POSITIVE_INFINITY) - range.offset));
    const bytes = await this.open.read(this.pathOf(name), range.offset, length).catch(() => undefined);
    if (bytes?.length === length) return bytes;
    // Unless it was evicted meanwhile, the file is lost or cut short.
    if (this.files.get(name) !== file) return undefined;
    tally('cacheErrors');
    this.remove(name);
    return undefined;
  }

  async write(key: string, firstPage: number, bytes: Uint8Array): Promise<void> {
    if (bytes.length === 0 || bytes.length > this.capacity / 4) return;
    const name = nameOf(key);
    const file: CachedFile = this.files.get(name) ?? { pages: new Set<number>(), writers: 0 };
    const count = Math.ceil(bytes.length / PAGE_BYTES);
    this.markUsed(name, file);
    file.writers++;
    // The room is taken first, so that writes under way together cannot pass the limit.
    this.account(count);
    this.shrinkTo(this.options.bytes);
    const isWritten =
      this.bytes <= this.options.bytes &&
      (await this.writeFile(name, bytes, firstPage * PAGE_BYTES).then(
        () => true,
        () => this.rest(),
      ));
    file.writers--;
    if (bytes.length % PAGE_BYTES !== 0) file.size = firstPage * PAGE_BYTES + bytes.length;
    const known = file.pages.size;
    if (isWritten) for (let page = firstPage; page < firstPage + count; page++) file.pages.add(page);
    this.account(file.pages.size - known - count);
    if (!isWritten) this.remove(name);
  }

  discard(key: string): void {
    this.remove(nameOf(key));
  }

  /** Keeps what an earlier run of the process left. Which pages a file with holes has is not known, so that goes. */
  private adoptFiles(): void {
    mkdirSync(this.options.directory, { recursive: true, mode: 0o700 });
    const found = readdirSync(this.options.directory)
      .filter((name) => name.endsWith(ENDING))
      .map((name) => ({ name, stats: statSync(this.pathOf(name)) }))
      .sort((a, b) => a.stats.mtimeMs - b.stats.mtimeMs);
    for (const { name, stats } of found) {
      const count = stats.blocks * 512 < stats.size ? 0 : Math.ceil(stats.size / PAGE_BYTES);
      this.files.set(name, {
        pages: new Set(Array(count).keys()),
        size: stats.size % PAGE_BYTES ? stats.size : undefined,
        writers: 0,
      });
      this.account(count);
      if (count === 0) this.remove(name);
    }
    this.shrinkTo(this.options.bytes);
  }

  private async writeFile(name: string, bytes: Uint8Array, offset: number): Promise<void> {
    mkdirSync(this.options.directory, { recursive: true, mode: 0o700 });
    const descriptor = openSync(this.pathOf(name), constants.O_WRONLY | constants.O_CREAT, 0o600);
    try {
      for (let at = 0; at < bytes.length; )
        at += (await writeAt(descriptor, bytes, at, bytes.length - at, offset + at)).bytesWritten;
    } finally {
      closeSync(descriptor);
    }
  }

  /** The disk may be full, so some room is made for when the rest is over. */
  private rest(): void {
    tally('cacheErrors');
    if (this.capacity > 0) this.shrinkTo(this.bytes * 0.75);
    this.restsUntil = performance.now() + REST_MS;
  }

  private shrinkTo(bytes: number): void {
    for (const [name, { writers }] of this.files) {
      if (this.bytes <= bytes) break;
      if (writers === 0) this.remove(name);
    }
  }

  private remove(name: string): void {
    const file = this.files.get(name);
    if (!file) return;
    this.account(-file.pages.size);
    file.pages.clear();
    this.open.forget(this.pathOf(name));
    if (file.writers > 0) return;
    this.files.delete(name);
    try {
      rmSync(this.pathOf(name), { force: true });
    } catch {
      tally('cacheErrors');
    }
  }

  private markUsed(name: string, file: CachedFile): void {
    this.files.delete(name);
    this.files.set(name, file);
  }

  private account(pages: number): void {
    this.bytes += pages * PAGE_BYTES;
    tally('cacheBytes', pages * PAGE_BYTES);
  }

  private pathOf(name: string): string {
    return join(this.options.directory, name);
  }
}

function nameOf(key: string): string {
  return key.replaceAll('/', '_') + ENDING;
}
