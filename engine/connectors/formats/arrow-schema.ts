import { type Field, tableFromIPC } from '@uwdata/flechette';
import type { FileMetaData } from 'hyparquet';

/**
 * Arrow's writers leave their own schema in a Parquet file, for what Parquet has no type for: a duration is stored as a
 * bare integer. By column name; empty if there is none that can be read.
 */
export function arrowFieldsOf({ key_value_metadata: entries }: FileMetaData): Map<string, Field> {
  const encoded = entries?.find(({ key }) => key === 'ARROW:schema')?.value;
  try {
    const fields = encoded ? tableFromIPC(new Uint8Array(Buffer.from(encoded, 'base64'))).schema.fields : [];
    return new Map(fields.map((field) => [field.name, field]));
  } catch {
    return new Map();
  }
}
