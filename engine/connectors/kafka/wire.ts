/** Fetch and Produce with their record batches left as bytes. The library's own make several objects of each record. */
import { createAPI, produceV7, protocolErrors, protocolErrorsCodesById, Reader, Writer } from '@platformatic/kafka';
import { BrokerError, READ_COMMITTED, REQUEST_TIMEOUT_MS } from './client.js';

const ALL_REPLICAS = -1;

export interface FetchRequest {
  topic: string;
  waitMs: number;
  maxBytes: number;
  partitionBytes: number;
  offsets: [partition: number, offset: number][];
}

export interface Fetched {
  partition: number;
  error?: BrokerError;
  /** The offset up to which every transaction has ended. */
  end: number;
  aborted: { producerId: bigint; firstOffset: number }[];
  batches: Buffer;
}

function errorOf(code: number, place: string): BrokerError | undefined {
  if (code === 0) return undefined;
  const { id = `error ${code}`, message = 'unknown error' } = protocolErrors[protocolErrorsCodesById[code]] ?? {};
  return new BrokerError(id, `${place}: ${message.replace(/\.$/, '')}`);
}

function appendList<T>(writer: Writer, items: T[], append: (item: T) => void): Writer {
  return writer.appendArray(items, (_, item) => append(item), false, false);
}

function readList<T>(reader: Reader, read: () => T): T[] {
  return reader.readNullableArray(read, false, false) ?? [];
}

function writeFetch({ topic, waitMs, maxBytes, partitionBytes, offsets }: FetchRequest): Writer {
  const [noReplica, minBytes, noSession, noEpoch] = [-1, 1, 0, -1];
  const writer = Writer.create().appendInt32(noReplica).appendInt32(waitMs).appendInt32(minBytes).appendInt32(maxBytes);
  writer.appendInt8(READ_COMMITTED).appendInt32(noSession).appendInt32(noEpoch);
  appendList(writer, [topic], () =>
    appendList(writer.appendString(topic, false), offsets, ([partition, offset]) =>
      writer
        .appendInt32(partition)
        .appendInt32(noEpoch)
        .appendInt64(BigInt(offset))
        .appendInt64(-1n)
        .appendInt32(partitionBytes),
    ),
  );
  // No forgotten topics, and no rack.
  return writer.appendInt32(0).appendString('', false);
}

function readFetch(_correlation: number, _key: number, _version: number, pieces: Reader): Fetched[] {
  const bytes = pieces.buffer.buffer;
  const reader = Reader.from(bytes);
  const failure = errorOf(reader.skip(4).readInt16(), 'cannot fetch');
  if (failure) throw failure;
  const readPartition = (topic: string): Fetched => {
    const partition = reader.readInt32();
    const error = errorOf(reader.readInt16(), `partition ${partition} of topic "${topic}"`);
    // Between the high watermark and the log's start.
    const end = Number(reader.skip(8).readInt64());
    const aborted = readList(reader.skip(8), () => ({
      producerId: reader.readInt64(),
      firstOffset: Number(reader.readInt64()),
    }));
    const size = Math.max(0, reader.skip(4).readInt32());
    return { partition, error, end, aborted, batches: bytes.subarray(reader.position, reader.skip(size).position) };
  };
  return readList(reader.skip(4), () => {
    const topic = reader.readString(false);
    return readList(reader, () => readPartition(topic));
  }).flat();
}

export const FETCH = createAPI<[FetchRequest], Fetched[]>(1, 11, writeFetch, readFetch, false, false);

export interface ProduceRequest {
  transactionalId: string | null;
  topic: string;
  batches: { partition: number; bytes: Buffer }[];
}

function writeProduce({ transactionalId, topic, batches }: ProduceRequest): Writer {
  const writer = Writer.create().appendString(transactionalId, false).appendInt16(ALL_REPLICAS);
  return appendList(writer.appendInt32(REQUEST_TIMEOUT_MS / 2), [topic], () =>
    appendList(writer.appendString(topic, false), batches, ({ partition, bytes }) =>
      writer.appendInt32(partition).appendBytes(bytes, false),
    ),
  );
}

export const PRODUCE = createAPI<[ProduceRequest], unknown>(0, 7, writeProduce, produceV7.parseResponse, false, false);
