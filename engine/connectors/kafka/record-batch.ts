/** Kafka's record batch, version 2. */
import { compressionsAlgorithms, crc32c } from '@platformatic/kafka';
import { ByteArena } from '../../chunk/bytes.js';
import { CODECS, type Codec, inflate } from './compression.js';
import type { Fetched } from './wire.js';

/** Where each field of the header lies. */
const AT = {
  baseOffset: 0,
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  firstTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  producerEpoch: 51,
  sequence: 53,
  count: 57,
  records: 61,
};
const MAGIC = 2;
const [CODEC, HAS_APPEND_TIME, IS_TRANSACTIONAL, IS_CONTROL] = [0x07, 0x08, 0x10, 0x20];

const int64At = (bytes: Buffer, at: number): number => bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4);

/** That of the leader which took the first of these batches. Brokers without epochs give none. */
export function leaderEpochOf(batches: Buffer): number | undefined {
  const epoch = batches.length < AT.magic ? -1 : batches.readInt32BE(AT.leaderEpoch);
  return epoch < 0 ? undefined : epoch;
}

/** The whole batches of a fetch that hold committed records; if it moved, the offset to fetch next and the last epoch. */
export function committedBatches({ batches: bytes, aborted }: Fetched): {
  batches: Buffer[];
  next?: number;
  epoch?: number;
} {
  const upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<bigint>();
  const batches: Buffer[] = [];
  let next: number | undefined;
  let epoch: number | undefined;
  for (let at = 0; at + AT.leaderEpoch <= bytes.length; ) {
    const end = at + AT.leaderEpoch + bytes.readUInt32BE(at + AT.length);
    // The broker cuts the last batch off at the size limit.
    if (end > bytes.length) break;
    const batch = bytes.subarray(at, end);
    at = end;
    const place = `the batch at offset ${int64At(batch, AT.baseOffset)}`;
    if (batch[AT.magic] !== MAGIC) throw new Error(`${place} has the message format of Kafka before 0.11`);
    if (crc32c(batch.subarray(AT.attributes)) !== batch.readUInt32BE(AT.crc)) throw new Error(`${place} is corrupt`);
    next = int64At(batch, AT.baseOffset) + batch.readInt32BE(AT.lastOffsetDelta) + 1;
    epoch = leaderEpochOf(batch);
    while (upcoming.length > 0 && upcoming[upcoming.length - 1].firstOffset < next)
      aborting.add(upcoming.splice(-1)[0].producerId);
    const attributes = batch.readInt16BE(AT.attributes);
    const producerId = batch.readBigInt64BE(AT.producerId);
    if (attributes & IS_CONTROL) aborting.delete(producerId);
    else if (!(attributes & IS_TRANSACTIONAL && aborting.has(producerId))) batches.push(batch);
  }
  return { batches, next, epoch };
}

/** Steps through a batch. Its fields describe the current record, as positions in `bytes`; a null starts at -1. */
export class RecordCursor {
  readonly bytes: Buffer;
  offset = 0;
  timestamp = 0;
  keyStart = 0;
  keyEnd = 0;
  valueStart = 0;
  valueEnd = 0;
  private headersStart = 0;
  private end = 0;
  private at = 0;
  private left: number;
  private readonly baseOffset: number;
  private readonly baseTimestamp: number;
  private readonly hasAppendTime: boolean;

  constructor(batch: Buffer) {
    const attributes = batch.readInt16BE(AT.attributes);
    this.hasAppendTime = (attributes & HAS_APPEND_TIME) !== 0;
    this.baseOffset = int64At(batch, AT.baseOffset);
    this.baseTimestamp = int64At(batch, this.hasAppendTime ? AT.maxTimestamp : AT.firstTimestamp);
    this.left = batch.readInt32BE(AT.count);
    // Compaction can leave a header alone.
    this.bytes = this.left > 0 ? inflate(batch.subarray(AT.records), CODECS[attributes & CODEC]) : batch;
  }

  next(): boolean {
    if (this.left <= 0) return false;
    this.left--;
    this.at = this.end;
    const length = this.varint();
    this.end = this.at++ + length;
    const delay = this.varint();
    this.timestamp = this.baseTimestamp + (this.hasAppendTime ? 0 : delay);
    this.offset = this.baseOffset + this.varint();
    this.keyStart = this.skipField();
    this.keyEnd = this.at;
    this.valueStart = this.skipField();
    this.valueEnd = this.headersStart = this.at;
    if (!(this.at < this.end && this.end <= this.bytes.length)) throw new Error('a record overruns its batch');
    return true;
  }

  headers(): [name: string, value: Buffer | null][] {
    this.at = this.headersStart;
    const field = (): Buffer | null => {
      const start = this.skipField();
      return start < 0 ? null : Buffer.from(this.bytes.subarray(start, this.at));
    };
    return Array.from({ length: this.varint() }, () => [String(field()), field()]);
  }

  private skipField(): number {
    const length = this.varint();
    if (length < 0) return -1;
    this.at += length;
    return this.at - length;
  }

  private varint(): number {
    const { bytes } = this;
    let byte = bytes[this.at++];
    const isNegative = (byte & 1) === 1;
    let size = (byte & 0x7f) >> 1;
    for (let unit = 64; byte > 0x7f; unit *= 128) {
      byte = bytes[this.at++];
      size += (byte & 0x7f) * unit;
    }
    return isNegative ? -size - 1 : size;
  }
}

export interface ProducerIdentity {
  producerId: bigint;
  producerEpoch: number;
}

function varintSize(value: number): number {
  return value < 0 ? 1 : Math.max(1, Math.ceil((32 - Math.clz32(value * 2)) / 7));
}

export class BatchBuilder {
  count = 0;
  private readonly arena = new ByteArena(1024);

  constructor() {
    this.arena.extend(AT.records);
  }

  get size(): number {
    return this.arena.length;
  }

  /** `valueSize` is in UTF-8, and -1 for a null. */
  add(key: Buffer | undefined, value: string | null, valueSize: number): void {
    const keySize = key?.length ?? -1;
    const fieldSize = (size: number): number => varintSize(size) + Math.max(0, size);
    // The attributes, the timestamp's delta and the count of headers are a zero byte each.
    this.pushVarint(3 + varintSize(this.count) + fieldSize(keySize) + fieldSize(valueSize));
    this.arena.pushByte(0);
    this.arena.pushByte(0);
    this.pushVarint(this.count++);
    this.pushVarint(keySize);
    if (key) this.arena.pushBytes(key);
    this.pushVarint(valueSize);
    const at = this.arena.extend(Math.max(0, valueSize));
    if (value !== null) this.arena.bytes.write(value, at);
    this.arena.pushByte(0);
  }

  /** With a `transaction`, `sequence` counts the records that its producer has sent to the partition. */
  finish(codec: Codec, transaction: ProducerIdentity | undefined, sequence: number): Buffer {
    const plain = this.arena.written();
    const batch =
      codec === 'none'
        ? plain
        : Buffer.concat([
            plain.subarray(0, AT.records),
            compressionsAlgorithms[codec].compressSync(plain.subarray(AT.records)),
          ]);
    const now = BigInt(Date.now());
    batch.writeBigInt64BE(0n, AT.baseOffset);
    batch.writeInt32BE(batch.length - AT.leaderEpoch, AT.length);
    batch.writeInt32BE(-1, AT.leaderEpoch);
    batch[AT.magic] = MAGIC;
    batch.writeInt16BE(CODECS.indexOf(codec) | (transaction ? IS_TRANSACTIONAL : 0), AT.attributes);
    batch.writeInt32BE(this.count - 1, AT.lastOffsetDelta);
    batch.writeBigInt64BE(now, AT.firstTimestamp);
    batch.writeBigInt64BE(now, AT.maxTimestamp);
    batch.writeBigInt64BE(transaction?.producerId ?? -1n, AT.producerId);
    batch.writeInt16BE(transaction?.producerEpoch ?? -1, AT.producerEpoch);
    batch.writeInt32BE(transaction ? sequence % 2 ** 31 : -1, AT.sequence);
    batch.writeInt32BE(this.count, AT.count);
    batch.writeUInt32BE(crc32c(batch.subarray(AT.attributes)), AT.crc);
    return batch;
  }

  private pushVarint(value: number): void {
    let rest = ((value << 1) ^ (value >> 31)) >>> 0;
    for (; rest > 0x7f; rest >>>= 7) this.arena.pushByte((rest & 0x7f) | 0x80);
    this.arena.pushByte(rest);
  }
}
