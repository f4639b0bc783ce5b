import { type Datum, Interval, Jsonb, type JsonValue } from '../types/datum.js';
import { Decimal } from '../types/decimal.js';
import { ByteArena, type Bytes, type Packed } from './bytes.js';

// A self-describing form for the values that have no columnar layout. It is stored: tags are only ever added.
const NULL = 0;
const FALSE = 1;
const TRUE = 2;
const NUMBER = 3;
const BIGINT = 4;
const STRING = 5;
const BYTES = 6;
const DECIMAL = 7;
const INTERVAL = 8;
const JSONB = 9;
const LIST = 10;
const MAP = 11;

function writeString(out: ByteArena, text: string): void {
  const length = Buffer.byteLength(text);
  out.pushInt32(length);
  const at = out.extend(length);
  out.bytes.write(text, at, length);
}

function writeDatum(out: ByteArena, value: Datum | JsonValue): void {
  if (value === null) out.pushByte(NULL);
  else if (typeof value === 'boolean') out.pushByte(value ? TRUE : FALSE);
  else if (typeof value === 'number') {
    out.pushByte(NUMBER);
    const at = out.extend(8);
    out.view.setFloat64(at, value, true);
  } else if (typeof value === 'bigint' || typeof value === 'string') {
    out.pushByte(typeof value === 'bigint' ? BIGINT : STRING);
    writeString(out, String(value));
  } else if (value instanceof Uint8Array) {
    out.pushByte(BYTES);
    out.pushInt32(value.length);
    out.pushBytes(value);
  } else if (value instanceof Decimal) {
    out.pushByte(DECIMAL);
    out.pushInt32(value.scale);
    writeDatum(out, value.coefficient);
  } else if (value instanceof Interval) {
    out.pushByte(INTERVAL);
    for (const part of [value.months, value.days, value.micros]) writeDatum(out, part);
  } else if (value instanceof Jsonb) {
    out.pushByte(JSONB);
    writeDatum(out, value.value);
  } else if (value instanceof Map) {
    out.pushByte(MAP);
    out.pushInt32(value.size);
    for (const [key, member] of value) {
      writeString(out, key);
      writeDatum(out, member);
    }
  } else {
    out.pushByte(LIST);
    out.pushInt32(value.length);
    for (const element of value) writeDatum(out, element);
  }
}

export function packDatums(values: readonly Datum[], count: number): Packed {
  const out = new ByteArena();
  const offsets = new Int32Array(count + 1);
  for (let row = 0; row < count; row++) {
    writeDatum(out, values[row]);
    offsets[row + 1] = out.length;
  }
  return { bytes: out.written(), view: out.view, offsets };
}

export class DatumReader {
  constructor(
    private readonly source: Bytes,
    public position = 0,
  ) {}

  read(): Datum {
    const { bytes, view } = this.source;
    const tag = bytes[this.position++];
    switch (tag) {
      case NULL:
        return null;
      case FALSE:
      case TRUE:
        return tag === TRUE;
      case NUMBER:
        return view.getFloat64(this.skip(8), true);
      case BIGINT:
        return BigInt(this.string());
      case STRING:
        return this.string();
      case BYTES:
        return new Uint8Array(bytes.subarray(this.skip(this.int32()), this.position));
      case DECIMAL: {
        const scale = this.int32();
        return new Decimal(this.read() as number | bigint, scale);
      }
      case INTERVAL:
        return new Interval(this.read() as number, this.read() as number, this.read() as number | bigint);
      case JSONB:
        return new Jsonb(this.read() as JsonValue);
      case LIST:
        return Array.from({ length: this.int32() }, () => this.read());
      case MAP: {
        const members = new Map<string, Datum>();
        for (let left = this.int32(); left > 0; left--) members.set(this.string(), this.read());
        // A map is only ever found inside a Jsonb.
        return members as unknown as Datum;
      }
      default:
        throw new Error(`unknown datum tag ${tag}`);
    }
  }

  private skip(count: number): number {
    this.position += count;
    return this.position - count;
  }

  private int32(): number {
    return this.source.view.getInt32(this.skip(4), true);
  }

  private string(): string {
    return this.source.bytes.toString('utf8', this.skip(this.int32()), this.position);
  }
}
