import { ByteArena } from '../../chunk/bytes.js';
import { MAX_RECORD_BYTES } from '../connector.js';
import type { RecordCursor } from './record-batch.js';

/** In place of a start. */
export const [NULL_FIELD, OVERSIZED] = [-1, -2];

/** The records of one chunk in the making, from any partitions, copied into one buffer. */
export class Messages {
  readonly arena: ByteArena;
  readonly partitions: number[] = [];
  readonly offsets: number[] = [];
  readonly timestamps: number[] = [];
  readonly keyStarts: number[] = [];
  readonly keyEnds: number[] = [];
  readonly valueStarts: number[] = [];
  readonly valueEnds: number[] = [];
  readonly headers: ReturnType<RecordCursor['headers']>[] = [];

  constructor(
    capacity: number,
    private readonly wanted: { keys: boolean; headers: boolean },
  ) {
    this.arena = new ByteArena(capacity);
  }

  get length(): number {
    return this.offsets.length;
  }

  get bytes(): number {
    return this.arena.length;
  }

  add(partition: number, record: RecordCursor): void {
    this.partitions.push(partition);
    this.offsets.push(record.offset);
    this.timestamps.push(record.timestamp);
    if (this.wanted.headers) this.headers.push(record.headers());
    if (this.wanted.keys) {
      this.keyStarts.push(this.copy(record.bytes, record.keyStart, record.keyEnd));
      this.keyEnds.push(this.arena.length);
    }
    this.valueStarts.push(this.copy(record.bytes, record.valueStart, record.valueEnd));
    this.valueEnds.push(this.arena.length);
  }

  key(index: number): Buffer | null {
    return this.field(this.keyStarts[index], this.keyEnds[index]);
  }

  value(index: number): Buffer | null {
    return this.field(this.valueStarts[index], this.valueEnds[index]);
  }

  private field(start: number, end: number): Buffer | null {
    return start < 0 ? null : this.arena.bytes.subarray(start, end);
  }

  private copy(bytes: Buffer, start: number, end: number): number {
    if (start < 0) return NULL_FIELD;
    if (end - start > MAX_RECORD_BYTES) return OVERSIZED;
    const at = this.arena.extend(end - start);
    bytes.copy(this.arena.bytes, at, start, end);
    return at;
  }
}
