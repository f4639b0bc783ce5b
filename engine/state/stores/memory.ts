import type { ByteRange, ObjectStore } from './object-store.js';

/** For tests and the fuzzer, some of which run it from dist/. */
export class MemoryStore implements ObjectStore {
  readonly objects = new Map<string, Buffer>();

  async create(key: string, bytes: Uint8Array): Promise<boolean> {
    if (this.objects.has(key)) return false;
    this.objects.set(key, Buffer.from(bytes));
    return true;
  }

  async read(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    return this.objects.get(key)?.subarray(range?.offset, range && range.offset + range.length);
  }

  async list(folder: string): Promise<string[]> {
    return [...this.objects.keys()].filter((key) => key.startsWith(`${folder}/`));
  }

  async delete(key: string): Promise<void> {
    this.objects.delete(key);
  }
}
