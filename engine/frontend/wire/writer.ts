const BUFFER_BYTES = 16 * 1024;

/** Builds the messages to a client in one buffer, so that a reply is one write to the socket. */
export class MessageWriter {
  private buffer = Buffer.allocUnsafe(BUFFER_BYTES);
  /** What lies before this has been taken, and may still be on its way out. */
  private start = 0;
  private offset = 0;
  /** Where the last whole message ends. One left unfinished by an error is dropped. */
  private finished = 0;

  get pendingBytes(): number {
    return this.finished - this.start;
  }

  begin(type: string): this {
    this.offset = this.finished;
    this.reserve(5);
    this.buffer[this.offset] = type.charCodeAt(0);
    this.offset += 5;
    return this;
  }

  end(): void {
    this.buffer.writeInt32BE(this.offset - this.finished - 1, this.finished + 1);
    this.finished = this.offset;
  }

  byte(value: number): this {
    this.reserve(1);
    this.buffer[this.offset++] = value;
    return this;
  }

  int16(value: number): this {
    this.reserve(2);
    this.offset = this.buffer.writeUInt16BE(value & 0xffff, this.offset);
    return this;
  }

  int32(value: number): this {
    this.reserve(4);
    this.offset = this.buffer.writeInt32BE(value | 0, this.offset);
    return this;
  }

  /** With a closing zero. */
  string(text: string): this {
    return this.raw(text.replaceAll('\0', '')).byte(0);
  }

  raw(data: string | Uint8Array): this {
    if (typeof data === 'string') {
      this.reserve(data.length < 1024 ? data.length * 3 : Buffer.byteLength(data));
      this.offset += this.buffer.write(data, this.offset);
    } else {
      this.reserve(data.length);
      this.buffer.set(data, this.offset);
      this.offset += data.length;
    }
    return this;
  }

  /** After its length, which is -1 for NULL. */
  value(data: string | Uint8Array | null): this {
    this.int32(-1);
    if (data === null) return this;
    const before = this.offset - this.finished;
    this.raw(data);
    this.buffer.writeInt32BE(this.offset - this.finished - before, this.finished + before - 4);
    return this;
  }

  take(): Buffer {
    const bytes = this.buffer.subarray(this.start, this.finished);
    this.start = this.offset = this.finished;
    if (this.buffer.length > BUFFER_BYTES) {
      this.buffer = Buffer.allocUnsafe(BUFFER_BYTES);
      this.start = this.offset = this.finished = 0;
    }
    return bytes;
  }

  private reserve(bytes: number): void {
    if (this.offset + bytes <= this.buffer.length) return;
    const next = Buffer.allocUnsafe(Math.max(BUFFER_BYTES, (this.offset - this.start) * 2 + bytes));
    this.buffer.copy(next, 0, this.start, this.offset);
    this.buffer = next;
    this.offset -= this.start;
    this.finished -= this.start;
    this.start = 0;
  }
}
