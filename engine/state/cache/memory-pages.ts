import type { ByteRange } from '../stores/object-store.js';
import { PAGE_BYTES, type Pages, pagesOf } from './pages.js';

/** For a process without a disk cache. */
export class MemoryPages implements Pages {
  /** By key and page, the longest unused first. */
  private readonly pages = new Map<string, Buffer>();
  private bytes = 0;

  constructor(readonly capacity: number) {}

  has(key: string, page: number): boolean {
    return this.pages.has(`${key} ${page}`);
  }

  async read(key: string, range: ByteRange): Promise<Buffer | undefined> {
    const { first, end } = pagesOf(range);
    const result = Buffer.allocUnsafe(range.length);
    let filled = 0;
    for (let page = first; page < end; page++) {
      const bytes = this.pages.get(`${key} ${page}`);
      const start = range.offset + filled - page * PAGE_BYTES;
      if (!bytes || start < 0 || start > bytes.length) return undefined;
      filled += bytes.copy(result, filled, start);
      this.put(`${key} ${page}`, bytes);
    }
    return result.subarray(0, filled);
  }

  async write(key: string, firstPage: number, bytes: Uint8Array): Promise<void> {
    if (bytes.length > this.capacity / 4) return;
    for (let at = 0; at < bytes.length; at += PAGE_BYTES) {
      // A copy, or one page would keep all the others alive.
      this.put(`${key} ${firstPage + at / PAGE_BYTES}`, Buffer.from(bytes.subarray(at, at + PAGE_BYTES)));
    }
    for (const name of this.pages.keys()) {
      if (this.bytes <= this.capacity) break;
      this.remove(name);
    }
  }

  discard(key: string): void {
    for (const name of this.pages.keys()) if (name.startsWith(`${key} `)) this.remove(name);
  }

  private put(name: string, bytes: Buffer): void {
    this.remove(name);
    this.pages.set(name, bytes);
    this.bytes += bytes.length;
  }

  private remove(name: string): void {
    this.bytes -= this.pages.get(name)?.length ?? 0;
    this.pages.delete(name);
  }
}
