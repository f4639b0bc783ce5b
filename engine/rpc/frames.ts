import type { Duplex } from 'node:stream';

/** Above the largest write that a frontend accepts. */
const MAX_FRAME_BYTES = 1 << 30;

const HEADER_BYTES = 8;
const PADDING = Buffer.alloc(8);

/** Blobs start at multiples of 8, so that typed arrays can view them in place. */
function padded(length: number): number {
  return (length + 7) & ~7;
}

/** A frame is its length, the length of its JSON, the JSON `[message, blob lengths]`, and the blobs. */
export function writeFrame(socket: Duplex, message: unknown, blobs: readonly Uint8Array[] = []): void {
  const json = JSON.stringify([message, blobs.map((blob) => blob.length)]);
  const jsonBytes = Buffer.byteLength(json);
  const head = Buffer.allocUnsafe(HEADER_BYTES + padded(jsonBytes)).fill(0, HEADER_BYTES + jsonBytes);
  const length = blobs.reduce((sum, blob) => sum + padded(blob.length), head.length);
  if (length > MAX_FRAME_BYTES) throw new Error(`a message of ${length} bytes is over the limit of ${MAX_FRAME_BYTES}`);
  head.writeUInt32LE(length, 0);
  head.writeUInt32LE(jsonBytes, 4);
  head.write(json, HEADER_BYTES);
  // All frames of one turn of the event loop leave in one system call.
  if (socket.writableCorked === 0) {
    socket.cork();
    process.nextTick(() => socket.uncork());
  }
  socket.write(head);
  for (const blob of blobs) {
    socket.write(blob);
    if (blob.length % 8 !== 0) socket.write(PADDING.subarray(blob.length % 8));
  }
}

export class FrameReader {
  private readonly header = Buffer.alloc(HEADER_BYTES);
  private frame: Buffer | undefined;
  private filled = 0;

  constructor(private readonly onFrame: (message: unknown, blobs: Uint8Array[]) => void) {}

  push(data: Buffer): void {
    for (let offset = 0; offset < data.length; ) {
      const target = this.frame ?? this.header;
      const copied = data.copy(target, this.filled, offset);
      offset += copied;
      this.filled += copied;
      if (this.filled < target.length) return;
      this.filled = 0;
      if (target === this.header) this.frame = this.allocate();
      else {
        this.frame = undefined;
        this.deliver(target);
      }
    }
  }

  private allocate(): Buffer {
    const length = this.header.readUInt32LE(0);
    if (length <= HEADER_BYTES || length > MAX_FRAME_BYTES) throw new Error(`a frame claims ${length} bytes`);
    return Buffer.allocUnsafe(length - HEADER_BYTES);
  }

  private deliver(frame: Buffer): void {
    const jsonBytes = this.header.readUInt32LE(4);
    const [message, lengths] = JSON.parse(frame.toString('utf8', 0, jsonBytes)) as [unknown, number[]];
    let offset = padded(jsonBytes);
    const blobs = lengths.map((length) => {
      const blob = frame.subarray(offset, offset + length);
      offset += padded(length);
      return blob;
    });
    this.onFrame(message, blobs);
  }
}
