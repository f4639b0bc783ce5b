import type { Decimal } from './decimal.js';

export class Interval {
  constructor(
    readonly months: number,
    readonly days: number,
    /** A number while it is a safe integer. */
    readonly micros: number | bigint,
  ) {}
}

/** An object is a Map, in PostgreSQL's key order, so that `__proto__` is a key like any other. */
export type JsonValue = null | boolean | string | Decimal | JsonValue[] | Map<string, JsonValue>;

/** The wrapper tells JSON's null from SQL's. */
export class Jsonb {
  constructor(readonly value: JsonValue) {}
}

/**
 * One SQL value, in its one canonical form.
 *
 * | type | form |
 * | --- | --- |
 * | boolean | boolean |
 * | integers, serial | number; bigint only outside the safe range; never -0 |
 * | float4, float8 | number |
 * | date | days since 1970-01-01; ±Infinity |
 * | time | microseconds since midnight |
 * | timestamp, timestamptz | microseconds since 1970, as an int8; ±Infinity |
 * | text, uuid | string (a uuid in lower case, with hyphens) |
 * | bytea | Uint8Array |
 * | array, struct | Datum[] |
 */
export type Datum = null | boolean | number | bigint | string | Uint8Array | Decimal | Interval | Jsonb | Datum[];

export type Row = Datum[];
