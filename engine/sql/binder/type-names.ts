import { arrayOf, type DataType, FLOAT8, VARCHAR } from '../../types/data-type.js';
import { typeFromName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { atToken, nodeAs, stringsOf, type TypeSyntax } from '../parser/ast.js';
import { nameOfParts } from '../parser/references.js';
import type { BindContext } from './bound.js';
import { located } from './coercion.js';
import { requireDistinctNames } from './columns.js';
import { findRelation, lookUp, missing } from './lookup.js';

/** RisingWave's spellings. */
const SYNONYMS = new Map<string, DataType>([
  ['double', FLOAT8],
  ['string', VARCHAR],
]);
const ABSENT_TYPES = new Set(
  `serial serial2 serial4 serial8 smallserial bigserial timetz money bit varbit inet cidr macaddr xml tsvector tsquery
  point line box polygon circle int4range int8range numrange daterange tsrange tstzrange rw_int256 vector map`.split(
    /\s+/,
  ),
);

function modifiersOf({ typmods }: TypeSyntax): number[] | undefined {
  return typmods?.map((node) => {
    const value = nodeAs(node, 'A_Const')?.ival;
    if (!value) throw new SqlError('42601', 'type modifiers must be whole numbers');
    return value.ival ?? 0;
  });
}

function elementType(syntax: TypeSyntax, context: BindContext, dependencies?: Set<number>): DataType {
  if (syntax.fields) {
    requireDistinctNames(syntax.fields);
    const fields = syntax.fields.map(({ name, type }) => ({ name, type: resolveType(type, context, dependencies) }));
    return { kind: 'struct', fields };
  }
  const name = nameOfParts(stringsOf(syntax.names), syntax.location);
  if (name.schema === undefined || name.schema === 'pg_catalog') {
    if (ABSENT_TYPES.has(name.name) && !lookUp('type', name, context))
      throw unsupported(`the type ${name.name}`, atToken(name));
    const builtin = typeFromName(name.name, modifiersOf(syntax));
    const type = builtin ?? SYNONYMS.get(name.name);
    if (type) return type;
  }
  const named = lookUp('type', name, context);
  if (named?.kind === 'type') {
    dependencies?.add(named.id);
    return { ...named.type, name: named.name, oid: named.id };
  }
  const relation = findRelation(name, context);
  if (!relation) throw missing('type', name);
  const fields = relation.columns.filter((column) => !column.hidden).map(({ name, type }) => ({ name, type }));
  return { kind: 'struct', fields };
}

/** Adds the named types that it uses to `dependencies`. */
export function resolveType(syntax: TypeSyntax, context: BindContext, dependencies?: Set<number>): DataType {
  const element = located(syntax.location, () => elementType(syntax, context, dependencies));
  return (syntax.arrayBounds ?? []).reduce<DataType>((type) => arrayOf(type), element);
}
