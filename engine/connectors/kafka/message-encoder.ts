import type { DataType, Field } from '../../types/data-type.js';
import type { Row } from '../../types/datum.js';
import { floorDivide, type Integer } from '../../types/integer.js';
import { formatDatum } from '../../types/text.js';
import type { ConnectorConfig } from '../connector.js';
import { connectEncoding, connectStruct, debeziumSchema, jsonAsString, utcText } from '../formats/connect-json.js';
import { jsonRowEncoder, type ValueEncoder } from '../formats/row-json.js';
import type { NetChange } from '../net-changes.js';
import { type OptionsOf, readOptions } from '../options.js';
import { SINK_FORMAT_OPTIONS } from './options.js';
import type { OutgoingMessage } from './producer.js';

const finite =
  (encode: (micros: Integer) => string): ValueEncoder =>
  (micros) =>
    Math.abs(Number(micros)) === Infinity ? `"${Number(micros) < 0 ? '-' : ''}infinity"` : encode(micros as Integer);

const TIMESTAMPTZ_MODES = {
  utc_string: finite((micros) => `"${utcText(micros)}Z"`),
  utc_without_suffix: finite((micros) => `"${utcText(micros).replace('T', ' ')}"`),
  micro: finite(String),
  milli: finite((micros) => String(floorDivide(micros, 1000)[0])),
};

function chosenEncoding(options: OptionsOf<typeof SINK_FORMAT_OPTIONS>): (type: DataType) => ValueEncoder | undefined {
  const mode = options['timestamptz.handling.mode'];
  return ({ kind }) => {
    if (kind === 'jsonb' && options['jsonb.handling.mode'] === 'string') return jsonAsString;
    return kind === 'timestamptz' && mode ? TIMESTAMPTZ_MODES[mode] : undefined;
  };
}

/** Gives the messages for one change. An appended row is a change with no `before`. */
export function messageEncoder(
  { format, columns, primaryKey }: ConnectorConfig,
  topic: string,
  timeZone: string,
): (change: NetChange, epoch: number) => OutgoingMessage[] {
  const options = readOptions(SINK_FORMAT_OPTIONS, format?.options);
  const isDebezium = format?.format === 'debezium';
  const hasSchemas = options['schemas.enable'] ?? isDebezium;
  const encoding = isDebezium || hasSchemas ? connectEncoding : chosenEncoding(options);
  const wrapper = (schema: object): ((payload: string) => string) => {
    const lead = `{"schema":${JSON.stringify(schema)},"payload":`;
    return hasSchemas ? (payload) => `${lead}${payload}}` : (payload) => payload;
  };

  const keyColumns: Field[] = primaryKey.map((position) => columns[position]);
  const keyObject = jsonRowEncoder(keyColumns, timeZone, encoding);
  const wrapKey = wrapper(connectStruct(keyColumns, `${topic}.Key`));
  const keyOf = (row: Row): string | null => {
    const key = primaryKey.map((position) => row[position]);
    if (options['key.encode'] !== 'text') return key.length === 0 ? null : wrapKey(keyObject(key));
    if (key[0] === null)
      throw new Error(`the key column "${keyColumns[0].name}" is NULL, which KEY ENCODE TEXT cannot write`);
    return formatDatum(key[0], keyColumns[0].type, timeZone);
  };

  const object = jsonRowEncoder(columns, timeZone, encoding);
  if (!isDebezium) {
    const wrap = wrapper(connectStruct(columns, `${topic}.Value`));
    return ({ before, after }) => [{ key: keyOf((after ?? before) as Row), value: after ? wrap(object(after)) : null }];
  }
  const wrap = wrapper(debeziumSchema(columns, topic));
  const side = (row: Row | undefined): string => (row ? object(row) : 'null');
  return ({ before, after }, epoch) => {
    const key = keyOf((after ?? before) as Row);
    const op = !before ? 'c' : after ? 'u' : 'd';
    const millis = Math.floor(epoch / 1000);
    const source = `{"connector":"weir","table":"${topic}","ts_ms":${millis}}`;
    const value = wrap(
      `{"before":${side(before)},"after":${side(after)},"source":${source},"op":"${op}","ts_ms":${millis}}`,
    );
    // The tombstone lets compaction forget the key.
    return after
      ? [{ key, value }]
      : [
          { key, value },
          { key, value: null },
        ];
  };
}
