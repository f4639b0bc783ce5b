/** Writes and reads Kafka's messages in any of their versions, from a description of their fields. */
import { type API, createAPI, protocolErrors, protocolErrorsCodesById, Reader, Writer } from '@platformatic/kafka';

/** An error code that a broker answered with. */
export class BrokerError extends Error {
  constructor(
    /** As the protocol names it, such as NOT_COORDINATOR. */
    readonly id: string,
    message: string,
  ) {
    super(`${message} (${id})`);
  }
}

export function errorOf(code: number, place: string, detail?: string | null): BrokerError | undefined {
  if (code === 0) return undefined;
  const { id = `error ${code}`, message = 'unknown error' } = protocolErrors[protocolErrorsCodesById[code]] ?? {};
  return new BrokerError(id, `${place}: ${(detail || message).replace(/\.$/, '')}`);
}

interface Dialect {
  version: number;
  /** Lengths are varints, and each struct ends in tagged fields. */
  isFlexible: boolean;
}

export interface Codec<T> {
  write(writer: Writer, value: T, dialect: Dialect): void;
  read(reader: Reader, dialect: Dialect): T;
}

type Fields = Record<string, Codec<unknown>>;
type ValueOf<C> = C extends { read(...all: never[]): infer T } ? T : never;
/** A field that is always the same is left out. */
type Struct<F> = { [Name in keyof F as [ValueOf<F[Name]>] extends [undefined] ? never : Name]: ValueOf<F[Name]> };

const codec = <T>(write: Codec<T>['write'], read: Codec<T>['read']): Codec<T> => ({ write, read });

export const INT8 = codec<number>(
  (out, value) => out.appendInt8(value),
  (from) => from.readInt8(),
);
export const INT16 = codec<number>(
  (out, value) => out.appendInt16(value),
  (from) => from.readInt16(),
);
export const INT32 = codec<number>(
  (out, value) => out.appendInt32(value),
  (from) => from.readInt32(),
);
export const INT64 = codec<bigint>(
  (out, value) => out.appendInt64(value),
  (from) => from.readInt64(),
);
/** An offset or a time. */
export const LONG = codec<number>(
  (out, value) => out.appendInt64(BigInt(value)),
  (from) => Number(from.readInt64()),
);
export const BOOLEAN = codec<boolean>(
  (out, value) => out.appendBoolean(value),
  (from) => from.readBoolean(),
);
export const UUID = codec<string | null>(
  (out, value) => out.appendUUID(value),
  (from) => from.readUUID(),
);
export const OPTIONAL_STRING = codec<string | null>(
  (out, value, { isFlexible }) => out.appendString(value, isFlexible),
  (from, { isFlexible }) => from.readNullableString(isFlexible),
);
export const STRING = OPTIONAL_STRING as Codec<string>;
/** Read without a copy. */
export const BYTES = codec<Buffer>(
  (out, value, { isFlexible }) => out.appendBytes(value, isFlexible),
  (from, { isFlexible }) => {
    const size = Math.max(0, isFlexible ? from.readUnsignedVarInt() - 1 : from.readInt32());
    return from.buffer.buffer.subarray(from.position, from.skip(size).position);
  },
);

export function listOf<T>(item: Codec<T>): Codec<T[]> {
  return codec(
    (out, items, dialect) =>
      out.appendArray(items, (_, each) => item.write(out, each, dialect), dialect.isFlexible, false),
    (from, dialect) => from.readNullableArray(() => item.read(from, dialect), dialect.isFlexible, false) ?? [],
  );
}

function skipTaggedFields(from: Reader): void {
  for (let left = from.readUnsignedVarInt(); left > 0; left--) {
    from.readUnsignedVarInt();
    from.skip(from.readUnsignedVarInt());
  }
}

export function struct<F extends Fields>(fields: F): Codec<Struct<F>> {
  const entries = Object.entries(fields) as [keyof Struct<F>, Codec<unknown>][];
  return codec(
    (out, value, dialect) => {
      for (const [name, field] of entries) field.write(out, value[name], dialect);
      if (dialect.isFlexible) out.appendTaggedFields();
    },
    (from, dialect) => {
      const value = Object.fromEntries(entries.map(([name, field]) => [name, field.read(from, dialect)]));
      if (dialect.isFlexible) skipTaggedFields(from);
      return value as Struct<F>;
    },
  );
}

export const rowsOf = <F extends Fields>(fields: F): Codec<Struct<F>[]> => listOf(struct(fields));

/** A field of these versions only. */
export function between<T>(first: number, last: number, field: Codec<T>): Codec<T | undefined> {
  const isIn = ({ version }: Dialect): boolean => version >= first && version <= last;
  return codec(
    (out, value, dialect) => isIn(dialect) && field.write(out, value as T, dialect),
    (from, dialect) => (isIn(dialect) ? field.read(from, dialect) : undefined),
  );
}

export const since = <T>(first: number, field: Codec<T>): Codec<T | undefined> => between(first, Infinity, field);

export function always<T>(value: T, field: Codec<T>): Codec<undefined> {
  return codec(
    (out, _, dialect) => field.write(out, value, dialect),
    () => undefined,
  );
}

export interface Call<Request, Response> {
  key: number;
  /** The oldest and the newest version that Weir speaks. */
  versions: [number, number];
  at(version: number): API<[Request], Response>;
}

export function defineCall<Request extends Fields, Response extends Fields>(
  { key, versions, flexibleFrom = Infinity }: { key: number; versions: [number, number]; flexibleFrom?: number },
  request: Request,
  response: Response,
): Call<Struct<Request>, Struct<Response>> {
  const [asked, answered] = [struct(request), struct(response)];
  const at = (version: number): API<[Struct<Request>], Struct<Response>> => {
    const dialect = { version, isFlexible: version >= flexibleFrom };
    const write = (value: Struct<Request>): Writer => {
      const writer = Writer.create();
      asked.write(writer, value, dialect);
      return writer;
    };
    // In one piece, so that BYTES need not join the pieces for each value.
    const read = (_id: number, _key: number, _version: number, pieces: Reader): Struct<Response> =>
      answered.read(Reader.from(pieces.buffer.buffer).skip(pieces.position), dialect);
    return createAPI(key, version, write, read, dialect.isFlexible, dialect.isFlexible);
  };
  return { key, versions, at };
}

/** The first error in an answer, at any depth. */
export function errorIn(answer: unknown, place: string): BrokerError | undefined {
  if (typeof answer !== 'object' || answer === null || Buffer.isBuffer(answer)) return undefined;
  const { errorCode = 0, errorMessage } = answer as { errorCode?: number; errorMessage?: string };
  return (
    errorOf(errorCode, place, errorMessage) ??
    Object.values(answer)
      .map((part) => errorIn(part, place))
      .find(Boolean)
  );
}
