import type { ColumnDefinition } from '../../plan/catalog.js';
import { arrayOf, CHAR, type DataType } from '../../types/data-type.js';
import type { Datum, Row } from '../../types/datum.js';
import { typeFromName } from '../../types/names.js';
import { parseDatum } from '../../types/text.js';
import type { Inventory } from './inventory.js';
import type { Viewer } from './viewer.js';

export type NamedRow = Record<string, Datum | undefined>;
type Produce = (inventory: Inventory, session: Viewer) => NamedRow[] | Promise<NamedRow[]>;

interface SystemColumn extends ColumnDefinition {
  /** What a row has that leaves the column out. */
  fallback: Datum;
}

export interface SystemRelation {
  name: string;
  /** PostgreSQL's, where clients count on it. */
  oid?: number;
  fields: SystemColumn[];
  produce: Produce;
}

/** Weir's rows for one of PostgreSQL's relations. */
export interface Filling {
  name: string;
  /** As SQL text, by column: what a row has that leaves the column out. */
  defaults: Record<string, string>;
  /** Those of a later PostgreSQL, which some clients ask for whatever the version. */
  laterColumns?: string;
  produce: Produce;
}

function typeNamed(name: string): DataType {
  if (name.endsWith('[]')) return arrayOf(typeNamed(name.slice(0, -2)));
  const type = name === 'char' ? CHAR : typeFromName(name);
  if (!type) throw new Error(`a system relation has a column of unknown type ${name}`);
  return type;
}

function columnsOf(list: string): SystemColumn[] {
  return list.split(',').map((column) => {
    const [, name, typeName, text] = /^\s*(\w+) ([^=\s]+)(?:=(.*))?\s*$/.exec(column) as RegExpExecArray;
    const type = typeNamed(typeName);
    const absent = type.kind === 'boolean' ? false : null;
    return { name, type, fallback: text === undefined ? absent : parseDatum(text, type) };
  });
}

/**
 * @param heading `name` or `name=oid`.
 * @param columns `name type` or `name type=default`, between commas. A row that leaves a column out has its default;
 * without one, false or NULL.
 */
export function systemRelation(heading: string, columns: string, produce: Produce = () => []): SystemRelation {
  const [name, oid] = heading.split('=');
  const fields = columnsOf(columns);
  if (oid === undefined) return { name, fields, produce };
  fields.push({ name: 'tableoid', type: typeNamed('oid'), hidden: true, fallback: Number(oid) });
  return { name, oid: Number(oid), fields, produce };
}

/** @param defaults `name=default`, between commas. */
export function filling(name: string, defaults: string, produce: Produce, laterColumns?: string): Filling {
  const pairs = defaults.split(',').filter((pair) => pair !== '');
  return {
    name,
    defaults: Object.fromEntries(pairs.map((pair) => pair.trimStart().split('='))),
    laterColumns,
    produce,
  };
}

/**
 * All relations of one of PostgreSQL's schemas. Clients join them freely, so those that mean nothing here exist, and are empty.
 *
 * @param listing `heading: columns;` for each.
 */
export function postgresRelations(listing: string, fillings: Filling[]): SystemRelation[] {
  const unused = new Map(fillings.map((each) => [each.name, each]));
  const relations = Array.from(listing.matchAll(/([\w=]+): ([^;]+);/g), ([, heading, columns]) => {
    const { name = '', defaults = {}, laterColumns, produce } = unused.get(heading.split('=')[0]) ?? {};
    unused.delete(name);
    const relation = systemRelation(heading, laterColumns ? `${columns}, ${laterColumns}` : columns, produce);
    for (const field of relation.fields)
      if (field.name in defaults) field.fallback = parseDatum(defaults[field.name], field.type);
    return relation;
  });
  if (unused.size > 0) throw new Error(`PostgreSQL has no relation ${[...unused.keys()]}`);
  return relations;
}

export async function rowsOf(
  { fields, produce }: SystemRelation,
  columns: number[],
  inventory: Inventory,
  session: Viewer,
): Promise<Row[]> {
  const wanted = columns.map((column) => fields[column]);
  return (await produce(inventory, session)).map((row) => wanted.map(({ name, fallback }) => row[name] ?? fallback));
}
