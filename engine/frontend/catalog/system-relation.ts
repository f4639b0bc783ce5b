import { arrayOf, CHAR, type DataType, type Field } from '../../types/data-type.js';
import type { Datum, Row } from '../../types/datum.js';
import { typeFromName } from '../../types/names.js';
import { parseDatum } from '../../types/text.js';
import type { Inventory } from './inventory.js';
import type { Viewer } from './viewer.js';

export type NamedRow = Record<string, Datum | undefined>;
type Produce = (inventory: Inventory, session: Viewer) => NamedRow[] | Promise<NamedRow[]>;

export interface SystemRelation {
  name: string;
  /** PostgreSQL's, where clients count on it. */
  oid?: number;
  fields: Field[];
  rows(inventory: Inventory, session: Viewer): Promise<Row[]>;
}

function typeNamed(name: string): DataType {
  if (name.endsWith('[]')) return arrayOf(typeNamed(name.slice(0, -2)));
  const type = name === 'char' ? CHAR : typeFromName(name);
  if (!type) throw new Error(`a system relation has a column of unknown type ${name}`);
  return type;
}

/**
 * @param heading `name` or `name=oid`.
 * @param columns `name type` or `name type=default`, between commas. A row that leaves a column out has its default;
 * without one, false or NULL.
 */
export function systemRelation(heading: string, columns: string, produce: Produce = () => []): SystemRelation {
  const [name, oid] = heading.split('=');
  const definitions = columns.split(',').map((column) => {
    const [, field, typeName, text] = /^\s*(\w+) ([^=\s]+)(?:=(.*))?\s*$/.exec(column) as RegExpExecArray;
    const type = typeNamed(typeName);
    const absent = type.kind === 'boolean' ? false : null;
    return { name: field, type, fallback: text === undefined ? absent : parseDatum(text, type) };
  });
  return {
    name,
    oid: oid === undefined ? undefined : Number(oid),
    fields: definitions.map(({ name, type }) => ({ name, type })),
    async rows(inventory, session): Promise<Row[]> {
      const rows = await produce(inventory, session);
      return rows.map((row) => definitions.map(({ name, fallback }) => row[name] ?? fallback));
    },
  };
}
