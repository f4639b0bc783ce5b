import type { RelationObject } from '../../plan/catalog.js';
import type { IncludedPart } from '../../plan/connector-spec.js';
import {
  arrayOf,
  BYTEA,
  type DataType,
  INT4,
  INT8,
  JSONB,
  TEXT,
  TIMESTAMPTZ,
  UUID,
  VARCHAR,
} from '../../types/data-type.js';
import { typeName } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { atToken } from '../parser/ast.js';
import type { CreateTable } from '../parser/index.js';

const HEADERS = arrayOf({
  kind: 'struct',
  fields: [
    { name: 'key', type: VARCHAR },
    { name: 'value', type: BYTEA },
  ],
});
const FROM_BYTES = [BYTEA, TEXT, INT4, INT8, UUID, JSONB];

/** The types that a part can have, its default first. */
const TYPES = new Map<string, DataType[]>([
  ['key', FROM_BYTES],
  ['partition', [VARCHAR, INT4, INT8]],
  ['offset', [VARCHAR, INT8]],
  ['timestamp', [TIMESTAMPTZ]],
  ['file', [VARCHAR, TEXT]],
  ['header', FROM_BYTES],
  ['payload', [JSONB, TEXT, BYTEA]],
]);

/** `INCLUDE part AS name` adds a column, or fills the declared column of that name. */
export function addIncludes(table: RelationObject, includes: CreateTable['includes']): void {
  const { connector } = table;
  for (const { part, header, isText, alias } of includes) {
    const place = atToken(part);
    if (!connector) throw new SqlError('42601', 'INCLUDE needs a connector', place);
    const types = part.name === 'header' && header === undefined ? [HEADERS] : TYPES.get(part.name);
    if (!types)
      throw new SqlError('22023', `cannot include "${part.name}"`, {
        ...place,
        hint: `The parts are ${[...TYPES.keys()].join(', ')}.`,
      });
    if (header !== undefined && part.name !== 'header') throw new SqlError('42601', 'only a header has a name', place);
    const connectorName = String(new Map(connector.options).get('connector')).toLowerCase();
    const column = alias ?? ['_rw', connectorName, part.name, ...(header === undefined ? [] : [header])].join('_');
    const declared = table.columns.find(({ name }) => name === column);
    if (connector.includes?.some((other) => other.column === column) || declared?.generated)
      throw new SqlError('42701', `column "${column}" specified more than once`, place);
    if (!declared) table.columns.push({ name: column, type: isText ? VARCHAR : types[0] });
    else if (
      types[0] === HEADERS
        ? typeName(declared.type) !== typeName(HEADERS)
        : !types.some(({ kind }) => kind === declared.type.kind)
    )
      throw new SqlError('42804', `column "${column}" must be ${types.map(typeName).join(' or ')}`, place);
    const included: IncludedPart = { part: part.name, column, ...(header !== undefined && { header }) };
    connector.includes = [...(connector.includes ?? []), included];
  }
}
