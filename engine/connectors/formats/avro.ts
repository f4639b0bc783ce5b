/**
 * Turns Avro's binary form into JSON, by the writer's schema. Columns then match fields by name, which is all of
 * schema evolution that a reader with nullable columns needs. Longs and decimals stay exact.
 */
import { isUtf8 } from 'node:buffer';
import { type Integer, narrow } from '../../types/integer.js';
import { formatJson, parseJson } from '../../types/json.js';
import { SqlError } from '../../types/sql-error.js';
import { formatDatum } from '../../types/text.js';
import { byteaText, COUNTS, decimalOf, JSON_STRING, VARIABLE_DECIMAL } from './logical-types.js';

const MAX_DEPTH = 200;
/** A null or an empty record takes no byte, so a message's size does not bound their number. */
const MAX_VALUES = 2 ** 22;

export type AvroReader = (bytes: Buffer) => string;

type Schema = string | Schema[] | Definition;
interface Definition {
  type: Schema;
  name?: string;
  namespace?: string;
  fields?: { name: string; type: Schema }[];
  symbols?: string[];
  items?: Schema;
  values?: Schema;
  size?: number;
  scale?: number;
  logicalType?: string;
  'connect.name'?: string;
}

function malformed(reason: string): SqlError {
  return new SqlError('22P03', `invalid Avro: ${reason}`);
}

class Input {
  at = 0;
  private depth = 0;
  private values = 0;

  constructor(readonly bytes: Buffer) {}

  take(count: Integer): Buffer {
    if (count < 0 || this.at + Number(count) > this.bytes.length) throw malformed('the message ends too soon');
    this.at += Number(count);
    return this.bytes.subarray(this.at - Number(count), this.at);
  }

  long(): Integer {
    const { bytes, at: start } = this;
    let value = 0;
    for (let unit = 1; ; unit *= 128) {
      if (this.at >= bytes.length) throw malformed('the message ends too soon');
      if (this.at - start === 10) throw malformed('an integer is too long');
      value += (bytes[this.at] & 0x7f) * unit;
      if (bytes[this.at++] < 0x80) break;
    }
    if (this.at - start < 8) return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
    let wide = 0n;
    for (let at = this.at - 1; at >= start; at--) wide = (wide << 7n) | BigInt(bytes[at] & 0x7f);
    return narrow((wide >> 1n) ^ -(wide & 1n));
  }

  text(): string {
    const bytes = this.take(this.long());
    const text = bytes.toString();
    if (text.includes('\uFFFD') && !isUtf8(bytes))
      throw new SqlError('22021', 'invalid byte sequence for encoding "UTF8"');
    return text;
  }

  choose<T>(choices: T[]): T {
    const index = Number(this.long());
    if (index < 0 || index >= choices.length) throw malformed(`choice ${index} of ${choices.length}`);
    return choices[index];
  }

  nested(read: Read): string {
    if (++this.depth > MAX_DEPTH) throw new SqlError('54001', `Avro is nested more than ${MAX_DEPTH} deep`);
    if (++this.values > MAX_VALUES) throw new SqlError('54000', `the message holds more than ${MAX_VALUES} values`);
    const text = read(this);
    this.depth--;
    return text;
  }

  blocks(read: Read): string[] {
    const items: string[] = [];
    for (let count = Number(this.long()); count !== 0; count = Number(this.long())) {
      // A negative count is followed by the block's size.
      if (count < 0) this.long();
      for (let left = Math.abs(count); left > 0; left--) items.push(this.nested(read));
    }
    return items;
  }
}

type Read = (input: Input) => string;

function real(value: number, kind: 'float4' | 'float8'): string {
  return Number.isFinite(value) ? formatDatum(value, { kind }) : `"${value}"`;
}

const PRIMITIVES = new Map<string, Read>([
  ['null', () => 'null'],
  ['boolean', (input) => String(input.take(1)[0] !== 0)],
  ['int', (input) => String(input.long())],
  ['long', (input) => String(input.long())],
  ['float', (input) => real(input.take(4).readFloatLE(), 'float4')],
  ['double', (input) => real(input.take(8).readDoubleLE(), 'float8')],
  ['bytes', (input) => JSON.stringify(byteaText(input.take(input.long())))],
  ['string', (input) => JSON.stringify(input.text())],
]);

function logicalReader(schema: Definition): Read | undefined {
  const { type, logicalType, size, scale = 0 } = schema;
  const name = logicalType ?? schema['connect.name'];
  const count = COUNTS.get(name);
  if (count && (type === 'int' || type === 'long')) return (input) => `"${count(input.long())}"`;
  if (name === JSON_STRING && type === 'string') {
    return (input) => {
      const text = input.text();
      // Debezium's placeholder for an unchanged value is no document.
      return /^_/.test(text) ? JSON.stringify(text) : formatJson(parseJson(text));
    };
  }
  if (name === VARIABLE_DECIMAL && type === 'record') {
    return (input) => {
      const own = Number(input.long());
      return String(decimalOf(input.take(input.long()), own));
    };
  }
  if (type !== 'bytes' && type !== 'fixed') return undefined;
  if (name === 'decimal') return (input) => String(decimalOf(input.take(size ?? input.long()), scale));
  if (name === 'uuid' && size === 16) return (input) => `"${input.take(16).toString('hex')}"`;
  if (name !== 'duration' || size !== 12) return undefined;
  return (input) => {
    const [months, days, millis] = [0, 0, 0].map(() => input.take(4).readUInt32LE());
    return `"${months} months ${days} days ${millis} milliseconds"`;
  };
}

class Compiler {
  private readonly named = new Map<string, Read>();

  compile(schema: Schema, namespace: string): Read {
    if (Array.isArray(schema)) {
      const branches = schema.map((branch) => this.compile(branch, namespace));
      return (input) => input.choose(branches)(input);
    }
    if (typeof schema === 'string') {
      const read = PRIMITIVES.get(schema) ?? this.named.get(`${namespace}.${schema}`) ?? this.named.get(schema);
      if (!read) throw new Error(`it names the unknown type "${schema}"`);
      return read;
    }
    if (!['record', 'error', 'enum', 'fixed'].includes(schema.type as string)) return this.define(schema, namespace);
    const { name = '', namespace: own = namespace } = schema;
    const fullName = name.includes('.') || !own ? name : `${own}.${name}`;
    // A record may hold itself.
    this.named.set(fullName, (input) => input.nested(read));
    const read = this.define(schema, fullName.slice(0, Math.max(0, fullName.lastIndexOf('.'))));
    return read;
  }

  private define(schema: Definition, namespace: string): Read {
    const logical = logicalReader(schema);
    if (logical) return logical;
    switch (schema.type) {
      case 'record':
      case 'error': {
        const fields = (schema.fields ?? []).map(({ name, type }, index) => ({
          lead: `${index === 0 ? '' : ','}${JSON.stringify(name)}:`,
          read: this.compile(type, namespace),
        }));
        return (input) => {
          let text = '{';
          for (const { lead, read } of fields) text += lead + read(input);
          return `${text}}`;
        };
      }
      case 'enum': {
        const symbols = (schema.symbols ?? []).map((symbol) => JSON.stringify(symbol));
        return (input) => input.choose(symbols);
      }
      case 'fixed':
        return (input) => JSON.stringify(byteaText(input.take(Number(schema.size) || 0)));
      case 'array': {
        const item = this.compile(schema.items as Schema, namespace);
        return (input) => `[${input.blocks(item).join(',')}]`;
      }
      case 'map': {
        const value = this.compile(schema.values as Schema, namespace);
        return (input) => `{${input.blocks(() => `${JSON.stringify(input.text())}:${value(input)}`).join(',')}}`;
      }
      default:
        return this.compile(schema.type, namespace);
    }
  }
}

/** `documents` are schemas as JSON: the last is the message's, and may name the types of those before it. */
export function compileAvro(documents: string[]): AvroReader {
  const compiler = new Compiler();
  let read: Read;
  try {
    [read] = documents.map((document) => compiler.compile(JSON.parse(document), '')).slice(-1);
  } catch (error) {
    throw new SqlError('22P03', `it is no Avro schema: ${(error as Error).message}`);
  }
  return (bytes) => {
    const input = new Input(bytes);
    const text = read(input);
    if (input.at < bytes.length) throw malformed('bytes are left over');
    return text;
  };
}
