import { columnOf } from '../../chunk/column.js';
import { StreamChunk } from '../../chunk/stream-chunk.js';
import type { Field } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import type { ConnectorConfig, SourceContext } from '../connector.js';
import type { TextParser } from './json-datum.js';
import { foldName, matchNames } from './names.js';

const NULL_FOLDER = '__HIVE_DEFAULT_PARTITION__';

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The columns that a file's folders give, as in `country=DE/part-0.parquet`. A file that has the column itself wins. */
export class PathValues {
  private readonly texts = new Map<string, string>();

  constructor(
    path: string,
    columns: readonly Field[],
    private readonly parse: TextParser,
  ) {
    for (const folder of path.split('/').slice(0, -1)) {
      const [, key, text] = /^([^=]+)=(.*)$/s.exec(folder)?.map(unescaped) ?? [];
      const column = key && columns.find(({ name }) => foldName(name) === foldName(key));
      if (column) this.texts.set(column.name, text);
    }
  }

  get names(): string[] {
    return [...this.texts.keys()];
  }

  /** These columns are the file's own. */
  leave(names: Iterable<string>): void {
    for (const name of names) this.texts.delete(name);
  }

  /** As `matchNames`, for a file that may lack the columns of its path. */
  matchNames(
    names: string[],
    config: Pick<ConnectorConfig, 'columns' | 'primaryKey'>,
    allowsMissing: boolean | undefined,
    holder: string,
  ): Map<string, number> {
    const positions = matchNames(names, config, allowsMissing, holder, this.names);
    this.leave(positions.keys());
    return positions;
  }

  /** With the path's values in place of NULLs. */
  fill(chunk: StreamChunk, fields: SourceContext['fields']): StreamChunk {
    if (this.texts.size === 0) return chunk;
    const columns = chunk.columns.map((column, position) => {
      const field = fields[position];
      const value = field && this.valueOf(field);
      if (!field || value === null) return column;
      return columnOf(
        field.type,
        Array.from(chunk.ops, (_, row) => column.get(row) ?? value),
      );
    });
    return new StreamChunk(chunk.ops, columns);
  }

  /** Throws if a folder's value is none of its column's type. */
  check(fields: SourceContext['fields']): void {
    for (const field of fields) if (field) this.valueOf(field);
  }

  private valueOf({ name, type }: Field): Datum {
    const text = this.texts.get(name) ?? NULL_FOLDER;
    try {
      return text === NULL_FOLDER ? null : this.parse(text, type);
    } catch (error) {
      if (error instanceof SqlError) error.message = `the folder of column "${name}": ${error.message}`;
      throw error;
    }
  }
}
