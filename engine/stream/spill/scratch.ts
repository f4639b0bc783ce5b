import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, SqlError } from '../../types/sql-error.js';

export interface Extent {
  offset: number;
  length: number;
}

export interface ScratchLimits {
  /** What one operator may hold in memory before it spills. */
  workBytes: number;
  fileBytes: number;
}

/**
 * One statement's temporary file, made on first use in the system's temporary folder. It is unlinked at once, so that no
 * other process can open it, and a crash leaves nothing behind.
 */
export class Scratch {
  /** What has been written. */
  size = 0;
  private file: Promise<FileHandle> | undefined;
  private isClosed = false;

  constructor(readonly limits: ScratchLimits) {}

  isOutgrownBy(bytes: number): boolean {
    return bytes > this.limits.workBytes;
  }

  async append(bytes: Uint8Array): Promise<Extent> {
    const extent = { offset: this.size, length: bytes.length };
    this.size += bytes.length;
    if (this.size > this.limits.fileBytes) {
      throw new SqlError('53400', `temporary file size exceeds temp_file_limit (${this.limits.fileBytes / 1024}kB)`);
    }
    await this.use(async (file) => {
      for (let done = 0; done < bytes.length; )
        done += (await file.write(bytes, done, bytes.length - done, extent.offset + done)).bytesWritten;
    });
    return extent;
  }

  async read({ offset, length }: Extent): Promise<Uint8Array> {
    const bytes = Buffer.allocUnsafeSlow(length);
    await this.use(async (file) => {
      const { bytesRead } = await file.read(bytes, 0, length, offset);
      if (bytesRead < length) throw new Error('it was cut short');
    });
    return bytes;
  }

  close(): void {
    this.isClosed = true;
    this.file?.then((file) => file.close()).catch(() => {});
  }

  private async use(work: (file: FileHandle) => Promise<void>): Promise<void> {
    if (this.isClosed) throw new Error('a temporary file was used after its statement ended');
    try {
      this.file ??= openUnlinked();
      await work(await this.file);
    } catch (error) {
      const isFull = (error as NodeJS.ErrnoException).code === 'ENOSPC';
      throw new SqlError(isFull ? '53100' : '58030', `could not use a temporary file: ${messageOf(error)}`);
    }
  }
}

async function openUnlinked(): Promise<FileHandle> {
  const path = join(tmpdir(), `weir-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  return file;
}
