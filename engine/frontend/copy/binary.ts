/** COPY's binary format: a header, then for each row its number of fields and each field's length and bytes, then -1. */
import { SqlError } from '../../types/sql-error.js';
import { LIMITS } from '../limits.js';

const SIGNATURE = Buffer.from('PGCOPY\n\xff\r\n\0', 'latin1');
/** The signature, the flags, and the length of an extension that follows. */
export const BINARY_HEADER = Buffer.concat([SIGNATURE, Buffer.alloc(8)]);
export const BINARY_TRAILER = Buffer.of(0xff, 0xff);

export function binaryRecord(fields: (Uint8Array | null)[]): Buffer {
  const record = Buffer.allocUnsafe(fields.reduce((size, field) => size + 4 + (field?.length ?? 0), 2));
  let at = record.writeInt16BE(fields.length);
  for (const field of fields) {
    at = record.writeInt32BE(field?.length ?? -1, at);
    if (field) record.set(field, at);
    at += field?.length ?? 0;
  }
  return record;
}

function malformed(message: string): SqlError {
  return new SqlError('22P04', message);
}

/** Cuts COPY's input, in whatever pieces it comes, into records. */
export class BinaryReader {
  /** The number of the current record, from 1. */
  line = 1;
  private pieces: Buffer[] = [];
  private pieceBytes = 0;
  /** Nothing more can be read from fewer bytes. */
  private needed = 0;
  private stage: 'header' | 'records' | 'ended' = 'header';

  constructor(
    private readonly width: number,
    private readonly onRecord: (fields: (Buffer | null)[]) => void,
  ) {}

  push(data: Buffer): void {
    this.pieces.push(data);
    this.pieceBytes += data.length;
    if (this.pieceBytes < this.needed) return;
    let rest = Buffer.concat(this.pieces);
    this.needed = 0;
    while (rest.length > 0) {
      const size = this.stage === 'header' ? this.readHeader(rest) : this.readRecord(rest);
      if (size > LIMITS.copyRowBytes)
        throw new SqlError('54000', `a row is over the limit of ${LIMITS.copyRowBytes} bytes`);
      if (size > rest.length) {
        this.needed = size;
        break;
      }
      rest = rest.subarray(size);
    }
    [this.pieces, this.pieceBytes] = [[rest], rest.length];
  }

  /** As in PostgreSQL, the trailer may be missing. */
  end(): void {
    if (this.stage === 'header') throw malformed('COPY file signature not recognized');
    if (this.pieceBytes > 0) throw malformed('unexpected EOF in COPY data');
  }

  // Each reader gives the size of what it has read. A size beyond the data means that it has read nothing, and needs that much.

  private readHeader(data: Buffer): number {
    if (data.length < BINARY_HEADER.length) return BINARY_HEADER.length;
    if (!SIGNATURE.equals(data.subarray(0, SIGNATURE.length))) throw malformed('COPY file signature not recognized');
    if (data.readUInt16BE(SIGNATURE.length) !== 0) throw malformed('unrecognized critical flags in COPY file header');
    const size = BINARY_HEADER.length + data.readUInt32BE(SIGNATURE.length + 4);
    if (size <= data.length) this.stage = 'records';
    return size;
  }

  private readRecord(data: Buffer): number {
    if (this.stage === 'ended') throw malformed('received copy data after EOF marker');
    if (data.length < 2) return 2;
    const count = data.readInt16BE();
    if (count === -1) {
      this.stage = 'ended';
      return 2;
    }
    if (count !== this.width) throw malformed(`row field count is ${count}, expected ${this.width}`);
    const fields: (Buffer | null)[] = [];
    let at = 2;
    while (fields.length < count) {
      if (at + 4 > data.length) return at + 4;
      const length = data.readInt32BE(at);
      if (length < -1) throw malformed('invalid field size');
      const start = at + 4;
      at = start + Math.max(length, 0);
      if (at > data.length) return at;
      fields.push(length < 0 ? null : data.subarray(start, at));
    }
    this.onRecord(fields);
    this.line++;
    return at;
  }
}
