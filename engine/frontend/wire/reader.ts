import { SqlError } from '../../types/sql-error.js';
import { protocolViolation } from '../errors.js';
import { decodeUtf8 } from '../utf8.js';

/** One message from the client, read field by field. */
export class Message {
  constructor(
    /** Its letter; empty for a start-up message, which has none. */
    readonly type: string,
    private readonly buffer: Buffer,
    private offset: number,
    private readonly end: number,
  ) {}

  byte(): number {
    return this.buffer[this.advance(1)];
  }

  uint16(): number {
    return this.buffer.readUInt16BE(this.advance(2));
  }

  int32(): number {
    return this.buffer.readInt32BE(this.advance(4));
  }

  string(): string {
    const stop = this.buffer.indexOf(0, this.offset);
    if (stop < 0 || stop >= this.end) throw protocolViolation('invalid string in message');
    return decodeUtf8(this.buffer, this.advance(stop + 1 - this.offset), stop);
  }

  /** Bytes that follow their length; null for a length of -1. */
  value(): Buffer | null {
    const length = this.int32();
    return length === -1 ? null : this.buffer.subarray(this.advance(length), this.offset);
  }

  /** Items that follow their count. */
  list<T>(item: () => T): T[] {
    const items: T[] = [];
    for (let left = this.uint16(); left > 0; left--) items.push(item());
    return items;
  }

  rest(): Buffer {
    return this.buffer.subarray(this.advance(this.end - this.offset), this.end);
  }

  private advance(length: number): number {
    if (length < 0 || this.offset + length > this.end) throw protocolViolation('insufficient data left in message');
    this.offset += length;
    return this.offset - length;
  }
}

/** A start-up message lacks the letter that begins all others. */
export type Framing = 'startup' | 'typed';

/** Cuts the bytes of a socket into messages. */
export class MessageReader {
  private buffer: Buffer = Buffer.alloc(0);
  private offset = 0;
  private later: Buffer[] = [];
  private laterBytes = 0;

  get bufferedBytes(): number {
    return this.buffer.length - this.offset + this.laterBytes;
  }

  push(data: Buffer): void {
    this.later.push(data);
    this.laterBytes += data.length;
  }

  peek(): string {
    return this.gather(1) ? String.fromCharCode(this.buffer[this.offset]) : '';
  }

  /** The next message, if all of it has arrived. One that is too long is refused by its header alone. */
  next(maxBytes: number, framing: Framing): Message | undefined {
    const isStartup = framing === 'startup';
    const header = isStartup ? 4 : 5;
    if (!this.gather(header)) return undefined;
    const length = this.buffer.readInt32BE(this.offset + header - 4);
    if (length < 4) throw protocolViolation('invalid message length');
    if (length > maxBytes) throw new SqlError('54000', `a message of ${length} bytes is over the limit of ${maxBytes}`);
    if (!this.gather(header - 4 + length)) return undefined;
    const start = this.offset;
    this.offset += header - 4 + length;
    return new Message(
      isStartup ? '' : String.fromCharCode(this.buffer[start]),
      this.buffer,
      start + header,
      this.offset,
    );
  }

  /** Makes the next `bytes` contiguous, copying a long message once, when its last piece has come. */
  private gather(bytes: number): boolean {
    if (this.buffer.length - this.offset >= bytes) return true;
    if (this.bufferedBytes < bytes) return false;
    const pieces = this.offset < this.buffer.length ? [this.buffer.subarray(this.offset), ...this.later] : this.later;
    this.buffer = pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
    this.offset = 0;
    this.later = [];
    this.laterBytes = 0;
    return true;
  }
}
