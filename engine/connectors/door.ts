import { type Column, columnOf } from '../chunk/column.js';
import { DELETE, StreamChunk } from '../chunk/stream-chunk.js';
import { storing } from '../expr/casts.js';
import type { DataType, ScalarType } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';
import { SqlError } from '../types/sql-error.js';
import type { ConnectorConfig, SourceContext } from './connector.js';

interface Rule {
  /** In the chunk. */
  position: number;
  name: string;
  type: DataType;
  store: ((value: Datum) => Datum) | undefined;
  isRequired: boolean;
  isKey: boolean;
}

export interface Admission {
  /** With its values as they will be stored. The rows that were refused are hidden. */
  chunk: StreamChunk;
  /** By row, the first rule that it breaks. */
  refused: Map<number, SqlError>;
}

/** The step in which every source's rows end: it holds them to their columns' modifiers and NOT NULL, as INSERT does. */
export class Door {
  private readonly rules: Rule[];

  constructor(
    { columns, primaryKey, notNull = [] }: Pick<ConnectorConfig, 'columns' | 'primaryKey' | 'notNull'>,
    fields: SourceContext['fields'],
  ) {
    this.rules = fields.flatMap((field, position) => {
      const declared = columns.findIndex(({ name }) => name === field?.name);
      if (!field || declared < 0) return [];
      const rule = {
        position,
        ...field,
        store: storing(field.type),
        isRequired: notNull.includes(declared),
        isKey: primaryKey.includes(declared),
      };
      return rule.store || rule.isRequired ? [rule] : [];
    });
  }

  /**
   * Of a delete only the key counts.
   * @param isUnchanged Whether a NULL stands for the value that the table has already.
   */
  admit(chunk: StreamChunk, isUnchanged?: (row: number, position: number) => boolean): Admission {
    const refused = new Map<number, SqlError>();
    const columns = [...chunk.columns];
    for (const { position, name, type, store, isRequired, isKey } of this.rules) {
      const refuse = (row: number, code: string, message: string): void => {
        if (!refused.has(row) && (isKey || chunk.ops[row] !== DELETE)) refused.set(row, new SqlError(code, message));
      };
      const column = columns[position];
      const { nulls } = column;
      for (let row = isRequired && nulls ? nulls.indexOf(1) : -1; nulls && row >= 0; row = nulls.indexOf(1, row + 1)) {
        if (!isUnchanged?.(row, position)) refuse(row, '23502', `column "${name}" is NOT NULL, but has no value`);
      }
      if (!store || isStoredAsItIs(column, type)) continue;
      const values = Array.from(chunk.ops, (_, row) => {
        const value = column.get(row);
        try {
          return value === null ? null : store(value);
        } catch (error) {
          if (!(error instanceof SqlError)) throw error;
          refuse(row, error.code, `column "${name}": ${error.message}`);
          return null;
        }
      });
      columns[position] = columnOf(type, values);
    }
    const visibility = refused.size > 0 ? chunk.ops.map((_, row) => Number(!refused.has(row))) : undefined;
    return { chunk: new StreamChunk(chunk.ops, columns, visibility), refused };
  }
}

/** Tells the usual case without making a string or a decimal of each value. */
function isStoredAsItIs(column: Column, type: DataType): boolean {
  const { alias, modifiers: [size = 0, scale = 0] = [] } = type as ScalarType;
  if (column.layout === 'text' && alias === 'varchar') {
    const { starts, ends } = column.slices();
    return starts.every((start, row) => ends[row] - start <= size);
  }
  if (column.layout !== 'decimal' || column.wide !== null) return false;
  const { coefficients, scales, nulls } = column;
  const limit = 10 ** size;
  return scales.every((own, row) => nulls?.[row] === 1 || (own === scale && Math.abs(coefficients[row]) < limit));
}
