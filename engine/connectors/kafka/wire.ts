/**
 * The calls that Weir makes, by Kafka's protocol guide. Each goes back to an old version, since brokers of
 * other makers speak few of the newer ones. An `errorCode` fails the call; an `outcome` is left to the caller.
 */
import {
  always,
  BOOLEAN,
  BYTES,
  between,
  defineCall,
  INT8,
  INT16,
  INT32,
  INT64,
  LONG,
  listOf,
  OPTIONAL_STRING,
  rowsOf,
  STRING,
  since,
  UUID,
} from './protocol.js';

export const REQUEST_TIMEOUT_MS = 30_000;
const NONE = always(-1, INT32);
const READ_COMMITTED = always(1, INT8);
const ALL_REPLICAS = always(-1, INT16);
const PRODUCER = { producerId: INT64, producerEpoch: INT16 };
const BARE_ANSWER = { throttle: INT32, errorCode: INT16 };
const PARTITION_ERRORS = rowsOf({ name: STRING, partitions: rowsOf({ partition: INT32, errorCode: INT16 }) });

export const API_VERSIONS = defineCall(
  { key: 18, versions: [0, 0] },
  {},
  { errorCode: INT16, calls: rowsOf({ key: INT16, oldest: INT16, newest: INT16 }) },
);

/** The version is settled before the broker has told its own, so it is the first with a session's lifetime. */
export const SASL_AUTHENTICATE = defineCall(
  { key: 36, versions: [1, 1] },
  { authBytes: BYTES },
  { errorCode: INT16, errorMessage: OPTIONAL_STRING, authBytes: BYTES, sessionLifetimeMs: INT64 },
);

export const METADATA = defineCall(
  { key: 3, versions: [4, 10], flexibleFrom: 9 },
  {
    topics: rowsOf({ id: since(10, always(null, UUID)), name: STRING }),
    mayCreate: BOOLEAN,
    wantsClusterRights: since(8, always(false, BOOLEAN)),
    wantsTopicRights: since(8, always(false, BOOLEAN)),
  },
  {
    throttle: INT32,
    brokers: rowsOf({ id: INT32, host: STRING, port: INT32, rack: OPTIONAL_STRING }),
    cluster: OPTIONAL_STRING,
    controller: INT32,
    topics: rowsOf({
      errorCode: INT16,
      name: STRING,
      id: since(10, UUID),
      isInternal: BOOLEAN,
      partitions: rowsOf({
        outcome: INT16,
        partition: INT32,
        leader: INT32,
        leaderEpoch: since(7, INT32),
        replicas: listOf(INT32),
        inSync: listOf(INT32),
        offline: since(5, listOf(INT32)),
      }),
      rights: since(8, INT32),
    }),
    rights: since(8, INT32),
  },
);

export const LIST_OFFSETS = defineCall(
  { key: 2, versions: [1, 5] },
  {
    replica: NONE,
    isolation: since(2, READ_COMMITTED),
    topics: rowsOf({
      name: STRING,
      partitions: rowsOf({ partition: INT32, leaderEpoch: since(4, NONE), timestamp: LONG }),
    }),
  },
  {
    throttle: since(2, INT32),
    topics: rowsOf({
      name: STRING,
      partitions: rowsOf({
        partition: INT32,
        errorCode: INT16,
        timestamp: LONG,
        offset: LONG,
        leaderEpoch: since(4, INT32),
      }),
    }),
  },
);

export const FETCH = defineCall(
  { key: 1, versions: [4, 11] },
  {
    replica: NONE,
    waitMs: INT32,
    minBytes: always(1, INT32),
    maxBytes: INT32,
    isolation: READ_COMMITTED,
    session: since(7, always(0, INT32)),
    sessionEpoch: since(7, NONE),
    topics: rowsOf({
      name: STRING,
      partitions: rowsOf({
        partition: INT32,
        leaderEpoch: since(9, NONE),
        offset: LONG,
        start: since(5, always(-1, LONG)),
        maxBytes: INT32,
      }),
    }),
    forgotten: since(7, always([], listOf(INT32))),
    rack: since(11, always('', STRING)),
  },
  {
    throttle: INT32,
    errorCode: since(7, INT16),
    session: since(7, INT32),
    topics: rowsOf({
      name: STRING,
      partitions: rowsOf({
        partition: INT32,
        outcome: INT16,
        highWatermark: LONG,
        /** The offset up to which every transaction has ended. */
        end: LONG,
        start: since(5, LONG),
        aborted: rowsOf({ producerId: INT64, firstOffset: LONG }),
        preferredReplica: since(11, INT32),
        batches: BYTES,
      }),
    }),
  },
);

export interface Fetched {
  partition: number;
  outcome: number;
  end: number;
  aborted: { producerId: bigint; firstOffset: number }[];
  batches: Buffer;
}

export const OFFSET_FOR_LEADER_EPOCH = defineCall(
  { key: 23, versions: [2, 3] },
  {
    replica: since(3, NONE),
    topics: rowsOf({ name: STRING, partitions: rowsOf({ partition: INT32, currentEpoch: NONE, leaderEpoch: INT32 }) }),
  },
  {
    throttle: INT32,
    topics: rowsOf({
      name: STRING,
      partitions: rowsOf({ errorCode: INT16, partition: INT32, leaderEpoch: INT32, end: LONG }),
    }),
  },
);

export const PRODUCE = defineCall(
  { key: 0, versions: [3, 7] },
  {
    transactionalId: OPTIONAL_STRING,
    acks: ALL_REPLICAS,
    timeout: always(REQUEST_TIMEOUT_MS / 2, INT32),
    topics: rowsOf({ name: STRING, partitions: rowsOf({ partition: INT32, bytes: BYTES }) }),
  },
  {
    topics: rowsOf({
      name: STRING,
      partitions: rowsOf({ partition: INT32, errorCode: INT16, offset: LONG, appendedAt: LONG, start: since(5, LONG) }),
    }),
    throttle: INT32,
  },
);

export const FIND_COORDINATOR = defineCall(
  { key: 10, versions: [1, 2] },
  { name: STRING, kind: INT8 },
  { ...BARE_ANSWER, errorMessage: OPTIONAL_STRING, id: INT32, host: STRING, port: INT32 },
);

export const OFFSET_COMMIT = defineCall(
  { key: 8, versions: [2, 7] },
  {
    group: STRING,
    generation: NONE,
    member: always('', STRING),
    instance: since(7, always(null, OPTIONAL_STRING)),
    retention: between(2, 4, always(-1, LONG)),
    topics: rowsOf({
      name: STRING,
      partitions: rowsOf({ partition: INT32, offset: LONG, leaderEpoch: since(6, NONE), metadata: STRING }),
    }),
  },
  { throttle: since(3, INT32), topics: PARTITION_ERRORS },
);

export const OFFSET_FETCH = defineCall(
  { key: 9, versions: [2, 7], flexibleFrom: 6 },
  {
    group: STRING,
    topics: rowsOf({ name: STRING, partitions: listOf(INT32) }),
    awaitsTransactions: since(7, always(true, BOOLEAN)),
  },
  {
    throttle: since(3, INT32),
    topics: rowsOf({
      name: STRING,
      partitions: rowsOf({
        partition: INT32,
        offset: LONG,
        leaderEpoch: since(5, INT32),
        metadata: OPTIONAL_STRING,
        errorCode: INT16,
      }),
    }),
    errorCode: INT16,
  },
);

export const INIT_PRODUCER_ID = defineCall(
  { key: 22, versions: [0, 1] },
  { transactionalId: STRING, timeoutMs: INT32 },
  { ...BARE_ANSWER, ...PRODUCER },
);

export const ADD_PARTITIONS_TO_TXN = defineCall(
  { key: 24, versions: [0, 2] },
  { transactionalId: STRING, ...PRODUCER, topics: rowsOf({ name: STRING, partitions: listOf(INT32) }) },
  { throttle: INT32, topics: PARTITION_ERRORS },
);

export const ADD_OFFSETS_TO_TXN = defineCall(
  { key: 25, versions: [0, 2] },
  { transactionalId: STRING, ...PRODUCER, group: STRING },
  BARE_ANSWER,
);

export const TXN_OFFSET_COMMIT = defineCall(
  { key: 28, versions: [0, 2] },
  {
    transactionalId: STRING,
    group: STRING,
    ...PRODUCER,
    topics: rowsOf({
      name: STRING,
      partitions: rowsOf({ partition: INT32, offset: LONG, leaderEpoch: since(2, NONE), metadata: STRING }),
    }),
  },
  { throttle: INT32, topics: PARTITION_ERRORS },
);

export const END_TXN = defineCall(
  { key: 26, versions: [0, 2] },
  { transactionalId: STRING, ...PRODUCER, commits: always(true, BOOLEAN) },
  BARE_ANSWER,
);
