import { close, open, read, readSync } from 'node:fs';
import { promisify } from 'node:util';

const MAX_IDLE_FILES = 128;
/** A deleted file keeps its disk space for as long as it is open. */
const IDLE_MS = 500;
/** A read that takes longer has gone to the disk. The next so many are left to the thread pool. */
const CACHED_READ_MS = 0.25;
const READS_AFTER_MISS = 64;
const MAX_BYTES_AT_ONCE = 64 << 10;

const openFile = promisify(open);
const readFile = promisify(read);

interface OpenFile {
  descriptor: Promise<number>;
  readers: number;
}

/** Keeps files open between reads: opening and closing one costs more than reading a block of it. */
export class OpenFiles {
  private readonly files = new Map<string, OpenFile>();
  private pooledReads = 0;
  private sweep: NodeJS.Timeout | undefined;

  async read(path: string, offset: number, length: number): Promise<Buffer> {
    const file = this.files.get(path) ?? { descriptor: openFile(path, 'r'), readers: 0 };
    this.files.set(path, file);
    file.readers++;
    try {
      const descriptor = await file.descriptor;
      const buffer = Buffer.allocUnsafe(length);
      const count =
        this.readAtOnce(descriptor, buffer, offset) ??
        (await readFile(descriptor, buffer, 0, length, offset)).bytesRead;
      return count === length ? buffer : buffer.subarray(0, count);
    } catch (error) {
      this.forget(path);
      throw error;
    } finally {
      if (--file.readers === 0 && this.files.get(path) !== file) closeFile(file);
      if (this.files.size > MAX_IDLE_FILES) this.forget(path);
      this.sweep ??= setTimeout(() => this.forgetAll(), IDLE_MS).unref();
    }
  }

  /** It is closed once its reads are done. */
  forget(path: string): void {
    const file = this.files.get(path);
    this.files.delete(path);
    if (file?.readers === 0) closeFile(file);
  }

  /** From the page cache a block comes in less time than it takes to hand the read to another thread. */
  private readAtOnce(descriptor: number, buffer: Buffer, offset: number): number | undefined {
    if (buffer.length > MAX_BYTES_AT_ONCE || this.pooledReads-- > 0) return undefined;
    const began = performance.now();
    const count = readSync(descriptor, buffer, 0, buffer.length, offset);
    this.pooledReads = performance.now() - began > CACHED_READ_MS ? READS_AFTER_MISS : 0;
    return count;
  }

  private forgetAll(): void {
    this.sweep = undefined;
    for (const path of this.files.keys()) this.forget(path);
  }
}

function closeFile({ descriptor }: OpenFile): void {
  descriptor.then(
    (number) => close(number, () => {}),
    () => {},
  );
}
