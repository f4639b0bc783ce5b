import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { SqlError } from '../../types/sql-error.js';
import type { ConnectorConfig, SourceContext } from '../connector.js';
import type { TextFormat } from './text-format.js';

export function missingValue(name: string): SqlError {
  return new SqlError('23502', `column "${name}" is NOT NULL, but has no value`);
}

export function requiredNames({ columns, notNull = [] }: ConnectorConfig): string[] {
  return notNull.map((position) => columns[position].name);
}

/** Makes a bad record of each that lacks a value for one of the named columns. */
export function requiring(names: string[], fields: SourceContext['fields'], format: TextFormat): TextFormat {
  const required = [...fields.entries()].filter(([, field]) => field && names.includes(field.name));
  const lackingIn = ({ columns }: StreamChunk): string | undefined =>
    required.find(([column]) => columns[column].nulls?.includes(1))?.[1]?.name;
  const decode: TextFormat['decode'] = (data, from, to, maxRecords, isFinal) => {
    const decoded = format.decode(data, from, to, maxRecords, isFinal);
    const { chunk, bad } = decoded;
    if (lackingIn(chunk) === undefined) return decoded;
    // Only one record at a time tells where each row came from.
    const visibility = new Uint8Array(chunk.length);
    for (let [start, index, row] = [from, 0, 0]; row < chunk.length; ) {
      const one = format.decode(data, start, to, 1, isFinal);
      const name = lackingIn(one.chunk);
      if (name !== undefined) bad.push({ index, start, error: missingValue(name) });
      if (one.chunk.length > 0) visibility[row++] = Number(name === undefined);
      [start, index] = [one.end, index + one.lines];
    }
    bad.sort((a, b) => a.start - b.start);
    return { ...decoded, chunk: chunk.withVisibility(visibility).compact() };
  };
  return { start: format.start, endsItself: format.endsItself, isFreeForm: format.isFreeForm, decode };
}
