import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const MEMORY_BYTES = 4 << 20;
/** What a Buffer costs beside its bytes. */
const MESSAGE_OVERHEAD = 100;

/** The messages of one transaction, kept until its commit has arrived: in memory, and past a bound in a nameless file. */
export class Spool {
  /** Messages that have not been taken. */
  length = 0;
  /** Of all that was ever added. */
  bytes = 0;
  private tail: Buffer[] = [];
  private tailBytes = 0;
  private file: number | undefined;
  /** For each block in the file, the sizes of its messages come first. */
  private readonly blocks: { count: number; bytes: number }[] = [];
  private readOffset = 0;
  private head: Buffer[] = [];

  /** Copies the message. */
  add(message: Buffer): void {
    this.tail.push(Buffer.from(message));
    this.length++;
    this.bytes += message.length + MESSAGE_OVERHEAD;
    this.tailBytes += message.length + MESSAGE_OVERHEAD;
    if (this.tailBytes > MEMORY_BYTES) this.writeBlock();
  }

  /** The oldest message. Nothing may be added from then on. */
  take(): Buffer {
    if (this.head.length === 0) this.head = (this.readBlock() ?? this.tail.splice(0)).reverse();
    if (--this.length === 0) this.discard();
    return this.head.pop() as Buffer;
  }

  discard(): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
  }

  private writeBlock(): void {
    if (this.file === undefined) {
      const path = join(tmpdir(), `weir-transaction-${randomUUID()}`);
      this.file = openSync(path, 'wx+', 0o600);
      unlinkSync(path);
    }
    const sizes = Uint32Array.from(this.tail, ({ length }) => length);
    const block = Buffer.concat([new Uint8Array(sizes.buffer), ...this.tail]);
    writeFileSync(this.file, block);
    this.blocks.push({ count: sizes.length, bytes: block.length });
    this.tail = [];
    this.tailBytes = 0;
  }

  private readBlock(): Buffer[] | undefined {
    const next = this.blocks.shift();
    if (!next) return undefined;
    const block = Buffer.allocUnsafeSlow(next.bytes);
    if (readSync(this.file as number, block, 0, next.bytes, this.readOffset) < next.bytes)
      throw new Error('the file that holds a large transaction was cut short');
    this.readOffset += next.bytes;
    let at = 4 * next.count;
    return Array.from(new Uint32Array(block.buffer, 0, next.count), (size) => {
      at += size;
      return block.subarray(at - size, at);
    });
  }
}
