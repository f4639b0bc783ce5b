import { arrayOf, type DataType, INT2VECTOR, OIDVECTOR, type ScalarKind, type ScalarType } from './data-type.js';
import { intervalModifiers, intervalSuffix, intervalTypmod } from './interval-fields.js';
import { SqlError } from './sql-error.js';

interface TypeEntry {
  type: DataType;
  name: string;
  sqlName: string;
  oid: number;
  arrayOid: number;
  length: number;
}

const ROWS: [
  name: string,
  of: ScalarKind | DataType,
  oid: number,
  arrayOid: number,
  length: number,
  sqlName?: string,
][] = [
  ['bool', 'boolean', 16, 1000, 1, 'boolean'],
  ['int2', 'int2', 21, 1005, 2, 'smallint'],
  ['int4', 'int4', 23, 1007, 4, 'integer'],
  ['int8', 'int8', 20, 1016, 8, 'bigint'],
  ['float4', 'float4', 700, 1021, 4, 'real'],
  ['float8', 'float8', 701, 1022, 8, 'double precision'],
  ['numeric', 'numeric', 1700, 1231, -1],
  ['text', 'text', 25, 1009, -1],
  ['bytea', 'bytea', 17, 1001, -1],
  ['date', 'date', 1082, 1182, 4],
  ['time', 'time', 1083, 1183, 8, 'time() without time zone'],
  ['timestamp', 'timestamp', 1114, 1115, 8, 'timestamp() without time zone'],
  ['timestamptz', 'timestamptz', 1184, 1185, 8, 'timestamp() with time zone'],
  ['interval', 'interval', 1186, 1187, 16],
  ['uuid', 'uuid', 2950, 2951, 16],
  ['jsonb', 'jsonb', 3802, 3807, -1],
  ['unknown', 'unknown', 705, 0, -2],
  ['varchar', 'text', 1043, 1015, -1, 'character varying'],
  ['bpchar', 'text', 1042, 1014, -1, 'character'],
  ['name', 'text', 19, 1003, 64],
  ['char', 'text', 18, 1002, 1, '"char"'],
  ['json', 'text', 114, 199, -1],
  ['jsonpath', 'text', 4072, 4073, -1],
  ['void', 'text', 2278, 0, 4],
  ['oid', 'int8', 26, 1028, 4],
  ['regproc', 'int8', 24, 1008, 4],
  ['regclass', 'int8', 2205, 2210, 4],
  ['regtype', 'int8', 2206, 2211, 4],
  ['regnamespace', 'int8', 4089, 4090, 4],
  ['regrole', 'int8', 4096, 4097, 4],
  ['int2vector', INT2VECTOR, 22, 1006, -1],
  ['oidvector', OIDVECTOR, 30, 1013, -1],
  ['record', { kind: 'struct', fields: [] }, 2249, 2287, -1],
];

const ENTRIES = new Map(
  ROWS.map(([name, of, oid, arrayOid, length, sqlName = name]): [string, TypeEntry] => {
    const type =
      typeof of !== 'string' ? of : of === name || name === 'bool' ? { kind: of } : { kind: of, alias: name };
    return [name, { type, name, sqlName, oid, arrayOid, length }];
  }),
);
const STAND_INS = new Map(Object.entries({ boolean: 'bool', serial: 'int8', struct: 'record' }));
/** The OID of a named type's array lies this far above its own. */
const ARRAY_OID_OFFSET = 2 ** 29;
const VARIABLE_HEADER = 4;
export const MAX_NAME_BYTES = 63;

export const BUILTIN_TYPES: DataType[] = [...ENTRIES.values()].map(({ type }) => type);

export function aliasOf(type: DataType): string | undefined {
  return type.kind === 'struct' ? undefined : type.alias;
}

/** Undefined for an ordinary array. */
function entryOf(type: DataType): TypeEntry | undefined {
  return ENTRIES.get(aliasOf(type) ?? STAND_INS.get(type.kind) ?? type.kind);
}

/** What an array holds, through all its dimensions; any other type itself. */
export function innermost(type: DataType): DataType {
  return type.kind === 'array' && !type.alias ? innermost(type.element) : type;
}

/** As format_type prints it. */
export function typeName(type: DataType): string {
  if (type.kind === 'array' && !type.alias) return `${typeName(type.element)}[]`;
  if (type.kind === 'struct') return type.name ?? 'record';
  if (type.kind === 'interval') return `interval${intervalSuffix(type)}`;
  const { sqlName } = entryOf(type) as TypeEntry;
  const modifiers = 'modifiers' in type && type.modifiers?.length ? `(${type.modifiers.join(',')})` : '';
  return sqlName.includes('()') ? sqlName.replace('()', modifiers) : sqlName + modifiers;
}

/** Its name in pg_type. */
export function shortTypeName(type: DataType): string {
  return (type.kind === 'struct' && type.name) || (entryOf(type)?.name ?? `_${shortTypeName(innermost(type))}`);
}

export function typeOid(type: DataType): number {
  const element = innermost(type);
  if (element.kind === 'struct' && element.oid) return element.oid + (element === type ? 0 : ARRAY_OID_OFFSET);
  const { oid, arrayOid } = entryOf(element) as TypeEntry;
  return element === type ? oid : arrayOid;
}

export function typeLength(type: DataType): number {
  return entryOf(type)?.length ?? -1;
}

/** PostgreSQL's typmod: its modifiers in one number, or -1. */
export function typeModifier(type: DataType): number {
  const { kind, modifiers = [] } = innermost(type) as ScalarType;
  const [first, second = 0] = modifiers;
  if (first === undefined) return -1;
  if (kind === 'interval') return intervalTypmod(modifiers);
  if (kind === 'numeric') return ((first << 16) | (second & 0x7ff)) + VARIABLE_HEADER;
  return kind === 'text' ? first + VARIABLE_HEADER : first;
}

/** The inverse of `typeModifier`. */
export function withModifier(type: DataType, typmod: number): DataType {
  if (typmod < 0 || type.kind === 'struct') return type;
  if (type.kind === 'array') return { ...type, element: withModifier(type.element, typmod) };
  if (type.kind === 'interval') return { ...type, modifiers: intervalModifiers(typmod >> 16, typmod & 0xffff) };
  if (!['numeric', 'text', 'time', 'timestamp', 'timestamptz'].includes(type.kind)) return type;
  const packed = typmod - VARIABLE_HEADER;
  if (type.kind === 'numeric') return { ...type, modifiers: [packed >> 16, ((packed & 0x7ff) ^ 0x400) - 0x400] };
  return { ...type, modifiers: [type.kind === 'text' ? packed : typmod] };
}

export function typeFromOid(oid: number): DataType | undefined {
  for (const entry of ENTRIES.values()) {
    if (entry.oid === oid) return entry.type;
    if (entry.arrayOid === oid && oid !== 0) return arrayOf(entry.type);
  }
  return undefined;
}

/** By its name in pg_type, or its kind. Throws for modifiers that the type does not take. */
export function typeFromName(name: string, modifiers: number[] = []): DataType | undefined {
  const type = ENTRIES.get(name.replace(/^_/, '').replace(/^boolean$/, 'bool'))?.type;
  if (!type || name.startsWith('_')) return type && arrayOf(type);
  if (modifiers.length === 0) return type;
  const [first, second = 0] = modifiers;
  const within = (what: string, value: number, min: number, max: number): number => {
    if (value < min || value > max)
      throw new SqlError('22023', `${name} ${what} ${value} must be between ${min} and ${max}`);
    return value;
  };
  const scalar = type as ScalarType;
  if (name === 'interval') return { ...scalar, modifiers: intervalModifiers(first, modifiers[1]) };
  if (name === 'numeric' && modifiers.length <= 2) {
    return { ...scalar, modifiers: [within('precision', first, 1, 1000), within('scale', second, -1000, 1000)] };
  }
  if (modifiers.length === 1 && /^(var|bp)char$/.test(name))
    return { ...scalar, modifiers: [within('length', first, 1, 10_485_760)] };
  if (modifiers.length === 1 && name.startsWith('time'))
    return { ...scalar, modifiers: [within('precision', Math.min(first, 6), 0, 6)] };
  throw new SqlError('42601', `type modifier is not allowed for type "${name}"`);
}

/** Whatever their modifiers, and the names of their fields. */
export function sameType(a: DataType, b: DataType): boolean {
  if (aliasOf(a) !== aliasOf(b)) return false;
  if (a.kind === 'array' && b.kind === 'array') return sameType(a.element, b.element);
  if (a.kind !== 'struct' || b.kind !== 'struct') return a.kind === b.kind;
  return (
    a.fields.length === b.fields.length && a.fields.every(({ type }, index) => sameType(type, b.fields[index].type))
  );
}

/** Cuts to what the type `name` holds, at the end of a character. */
export function truncateName(name: string, maxBytes = MAX_NAME_BYTES): string {
  if (Buffer.byteLength(name) <= maxBytes) return name;
  const { read } = new TextEncoder().encodeInto(name, new Uint8Array(maxBytes));
  return name.slice(0, read);
}
