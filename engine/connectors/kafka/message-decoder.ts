/** From Kafka messages to changes. Every format comes down to a JSON object for each message, which one decoder reads. */

import { type Column, columnOf } from '../../chunk/column.js';
import { DELETE, INSERT, StreamChunk } from '../../chunk/stream-chunk.js';
import type { Datum } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { type ConnectorConfig, MAX_RECORD_BYTES, type SourceContext, UNCHANGED_COLUMNS } from '../connector.js';
import { Door } from '../door.js';
import { DebeziumEnvelope } from '../formats/debezium.js';
import { Epochs, type Guesses } from '../formats/epochs.js';
import { type DecodedRecords, JsonDecoder } from '../formats/json-decoder.js';
import { SchemaPending, SchemaRegistry } from '../formats/schema-registry.js';
import { markLength } from '../formats/text-format.js';
import { readOptions } from '../options.js';
import { includedPart, type PartReader, textOf } from './included.js';
import { Messages, NULL_FIELD, OVERSIZED } from './messages.js';
import { DECODING } from './options.js';

interface BadMessage {
  index: number;
  error: SqlError;
}

export interface Decoded {
  chunk: StreamChunk;
  /** By row, hidden ones included, its message. */
  indices: number[];
  /** In order. */
  bad: BadMessage[];
  /** How many of the messages are dealt with. The others must come again. */
  consumed: number;
  /** Set if the next of them needs a schema that is not known yet. */
  fetchSchema?: () => Promise<void>;
}

/** For each message that changes something: where its JSON object lies in the messages' buffer. */
class Spans {
  readonly indices: number[] = [];
  readonly ops: number[] = [];
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  /** By message, the columns that keep their values. */
  readonly unchanged = new Map<number, string[]>();

  constructor(private readonly messages: Messages) {}

  add(index: number, op: number, start: number, end: number): void {
    this.indices.push(index);
    this.ops.push(op);
    this.starts.push(start);
    this.ends.push(end);
  }

  addText(index: number, op: number, json: string | Buffer): void {
    const { arena } = this.messages;
    const start = arena.length;
    arena.pushBytes(typeof json === 'string' ? Buffer.from(json) : json);
    this.add(index, op, start, arena.length);
  }
}

export class MessageDecoder {
  readonly guesses: Guesses = {};
  private readonly format: string;
  private readonly json: JsonDecoder;
  private readonly registry: SchemaRegistry | undefined;
  private readonly debezium: DebeziumEnvelope | undefined;
  /** By output column, where it holds a part of the message and not a member of its value. */
  private readonly parts: (PartReader | undefined)[];
  private readonly wanted: { keys: boolean; headers: boolean };
  /** The columns of the primary key that the value supplies. */
  private readonly keyMembers: string[];
  private readonly door: Door;
  private readonly epochs: Epochs;
  /** The output column for `UNCHANGED_COLUMNS`, or -1. */
  private readonly unchangedAt: number;
  private capacity = 1024;

  constructor(
    config: ConnectorConfig,
    private readonly context: SourceContext,
  ) {
    const { format, includes = [], columns, primaryKey } = config;
    this.format = format?.format ?? 'plain';
    this.registry = format?.encode === 'avro' ? new SchemaRegistry(config) : undefined;
    const options = readOptions(DECODING, config.options);
    const epochs = new Epochs(options.timestamp_unit, this.guesses);
    const members = columns.filter(({ name }) => !includes.some(({ column }) => column === name));
    this.epochs = epochs;
    this.debezium =
      this.format === 'debezium'
        ? new DebeziumEnvelope(members, epochs, options['unavailable.value.placeholder'], this.registry !== undefined)
        : undefined;
    this.unchangedAt = context.fields.findIndex((field) => field?.name === UNCHANGED_COLUMNS);
    const included = context.fields.map((field) => includes.find(({ column }) => column === field?.name));
    this.parts = included.map(
      (include, column) => include && includedPart(include, context.types[column], this.registry),
    );
    const fields = context.fields.map((field, column) =>
      included[column] || column === this.unchangedAt ? null : field,
    );
    const allowsMissing = options.allow_missing_columns || includes.some(({ part }) => part === 'payload');
    this.json = new JsonDecoder({ ...context, fields }, { columns: members, allowsMissing, epochs });
    this.door = new Door(config, context.fields);
    this.wanted = {
      keys: this.format === 'upsert' || included.some((include) => include?.part === 'key'),
      headers: included.some((include) => include?.part === 'header'),
    };
    this.keyMembers = primaryKey
      .map((key) => columns[key]?.name)
      .filter((name) => name && !includes.some(({ column }) => column === name));
  }

  begin(): Messages {
    return new Messages(this.capacity, this.wanted);
  }

  /** It ends at the first bad message that `stopsAt`, which is then the last of `bad`. */
  decode(messages: Messages, stopsAt: (error: SqlError) => boolean): Decoded {
    this.capacity = Math.max(1024, Math.ceil(messages.bytes * 1.1));
    const decoded = this.decodeFirst(messages, messages.length);
    const stop = decoded.bad.find(({ error }) => stopsAt(error));
    if (!stop) return decoded;
    const before = this.decodeFirst(messages, stop.index);
    return { ...before, bad: [...before.bad, stop] };
  }

  private decodeFirst(messages: Messages, count: number): Decoded {
    const spans = new Spans(messages);
    const bad: BadMessage[] = [];
    const partValues = this.parts.map((): Datum[] => []);
    const hasParts = this.parts.some(Boolean);
    let fetchSchema: Decoded['fetchSchema'];
    let consumed = 0;
    this.epochs.lookAt(() => []);
    for (; consumed < count; consumed++) {
      try {
        const parts = hasParts ? this.parts.map((read) => read?.(messages, consumed) ?? null) : undefined;
        if (this.locate(messages, consumed, spans) && parts)
          for (const [column, datum] of parts.entries()) partValues[column].push(datum);
      } catch (error) {
        if (error instanceof SchemaPending) {
          fetchSchema = error.fetchSchema;
          break;
        }
        if (!(error instanceof SqlError)) throw error;
        bad.push({ index: consumed, error });
      }
    }
    const decodeWith = (decoder: JsonDecoder): DecodedRecords =>
      decoder.decodeRecords(messages.arena.written(), spans.starts, spans.ends);
    this.epochs.lookAt(() => this.json.countsIn(decodeWith));
    const records = decodeWith(this.json);
    const refused = new Set(records.bad.map(({ index }) => index));
    const good = <T>(values: T[]): T[] =>
      refused.size === 0 ? values : values.filter((_, span) => !refused.has(span));
    for (const { index, error } of records.bad) bad.push({ index: spans.indices[index], error });
    const columns = records.chunk.columns.map(
      (column, position): Column =>
        this.parts[position] ? columnOf(this.context.types[position], good(partValues[position])) : column,
    );
    const indices = good(spans.indices);
    const unchanged = (row: number): string[] | null => spans.unchanged.get(indices[row]) ?? null;
    if (spans.unchanged.size > 0)
      columns[this.unchangedAt] = columnOf(
        this.context.types[this.unchangedAt],
        indices.map((_, row) => unchanged(row)),
      );
    const { chunk, refused: unfit } = this.door.admit(
      new StreamChunk(Uint8Array.from(good(spans.ops)), columns),
      (row, position) => unchanged(row)?.includes(this.context.fields[position]?.name ?? '') === true,
    );
    for (const [row, error] of unfit) bad.push({ index: indices[row], error });
    return { chunk, indices, bad: bad.sort((a, b) => a.index - b.index), consumed, fetchSchema };
  }

  /** False if the message changes nothing. */
  private locate(messages: Messages, index: number, spans: Spans): boolean {
    const start = messages.valueStarts[index];
    const end = messages.valueEnds[index];
    if (start === OVERSIZED || messages.keyStarts[index] === OVERSIZED)
      throw new SqlError('54000', `the message is larger than ${MAX_RECORD_BYTES} bytes`);
    if (start === NULL_FIELD || start === end) {
      // Debezium's tombstone only follows its delete.
      if (this.format === 'upsert') spans.addText(index, DELETE, this.keyObject(messages.key(index)));
      return this.format === 'upsert';
    }
    const { bytes } = messages.arena;
    const transcoded = this.registry?.toJson(bytes.subarray(start, end));
    if (this.debezium) {
      const change = this.debezium.read(transcoded ? Buffer.from(transcoded) : bytes.subarray(start, end));
      if (change?.unchanged) {
        const remedy = 'give the upstream table REPLICA IDENTITY FULL, or create this table anew';
        if (this.unchangedAt < 0) throw new SqlError('22000', `Debezium left out an unchanged value: ${remedy}`);
        spans.unchanged.set(index, change.unchanged);
      }
      if (change) spans.addText(index, change.isDelete ? DELETE : INSERT, change.row);
      return change !== undefined;
    }
    if (transcoded) spans.addText(index, INSERT, transcoded);
    else spans.add(index, INSERT, Math.min(start + markLength(bytes, start), end), end);
    return true;
  }

  /** A tombstone's key is an object of the key's columns or, if there is one, may be its bare value. */
  private keyObject(key: Buffer | null): string {
    if (this.keyMembers.length === 0) return '{}';
    if (key === null) throw new SqlError('22004', 'the message has neither a key nor a value');
    const text = this.registry && key[0] === 0 ? this.registry.toJson(key) : textOf(key);
    if (this.keyMembers.length > 1 || /^\s*\{/.test(text)) return text;
    return `{${JSON.stringify(this.keyMembers[0])}:${/^".*"$/s.test(text) ? text : JSON.stringify(text)}}`;
  }
}
