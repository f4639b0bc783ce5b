import { ROOT_USER_ID } from '../../plan/catalog.js';
import { arrayOf, type DataType } from '../../types/data-type.js';
import { BUILTIN_TYPES, shortTypeName, typeFromName, typeLength, typeOid } from '../../types/names.js';
import { type Inventory, PG_CATALOG_OID } from './inventory.js';
import { type Filling, filling, type NamedRow } from './system-relation.js';

type TypeFacts = [stem: string, input: number, output: number, receive: number, send: number, letters: string];

/**
 * What PostgreSQL says of each type: how its functions' names begin, their OIDs, and the letters of its category, alignment
 * and storage. Drivers choose a codec by these.
 */
const FACTS: Record<string, TypeFacts> = {
  bool: ['bool', 1242, 1243, 2436, 2437, 'Bcp'],
  bytea: ['bytea', 1244, 31, 2412, 2413, 'Uix'],
  char: ['char', 1245, 33, 2434, 2435, 'Zcp'],
  name: ['name', 34, 35, 2422, 2423, 'Scp'],
  int8: ['int8', 460, 461, 2408, 2409, 'Ndp'],
  int2: ['int2', 38, 39, 2404, 2405, 'Nsp'],
  int2vector: ['int2vector', 40, 41, 2410, 2411, 'Aip'],
  int4: ['int4', 42, 43, 2406, 2407, 'Nip'],
  regproc: ['regproc', 44, 45, 2444, 2445, 'Nip'],
  text: ['text', 46, 47, 2414, 2415, 'Six'],
  oid: ['oid', 1798, 1799, 2418, 2419, 'Nip'],
  oidvector: ['oidvector', 54, 55, 2420, 2421, 'Aip'],
  json: ['json_', 321, 322, 323, 324, 'Uix'],
  float4: ['float4', 200, 201, 2424, 2425, 'Nip'],
  float8: ['float8', 214, 215, 2426, 2427, 'Ndp'],
  unknown: ['unknown', 109, 110, 2416, 2417, 'Xcp'],
  array: ['array_', 750, 751, 2400, 2401, 'Aix'],
  bpchar: ['bpchar', 1044, 1045, 2430, 2431, 'Six'],
  varchar: ['varchar', 1046, 1047, 2432, 2433, 'Six'],
  date: ['date_', 1084, 1085, 2468, 2469, 'Dip'],
  time: ['time_', 1143, 1144, 2470, 2471, 'Ddp'],
  timestamp: ['timestamp_', 1312, 1313, 2474, 2475, 'Ddp'],
  timestamptz: ['timestamptz_', 1150, 1151, 2476, 2477, 'Ddp'],
  interval: ['interval_', 1160, 1161, 2478, 2479, 'Tdp'],
  numeric: ['numeric_', 1701, 1702, 2460, 2461, 'Nim'],
  regclass: ['regclass', 2218, 2219, 2452, 2453, 'Nip'],
  regtype: ['regtype', 2220, 2221, 2454, 2455, 'Nip'],
  record: ['record_', 2290, 2291, 2402, 2403, 'Pdx'],
  void: ['void_', 2298, 2299, 3120, 3121, 'Pip'],
  uuid: ['uuid_', 2952, 2953, 2961, 2962, 'Ucp'],
  jsonb: ['jsonb_', 3806, 3804, 3805, 3803, 'Uix'],
  jsonpath: ['jsonpath_', 4001, 4003, 4002, 4004, 'Uix'],
  regnamespace: ['regnamespace', 4084, 4085, 4087, 4088, 'Nip'],
  regrole: ['regrole', 4098, 4092, 4094, 4095, 'Nip'],
};
const PREFERRED = ['bool', 'text', 'oid', 'float8', 'timestamptz', 'interval'];

/** No value has these types, but tools name them to leave some functions out of their lists. */
export const PSEUDO_TYPES = Object.entries({ trigger: 2279, internal: 2281, event_trigger: 3838 }).map(
  ([name, oid]) => ({ oid, name }),
);

export const TYPE_FUNCTIONS = Object.values(FACTS).flatMap(([stem, input, output, receive, send]) =>
  Object.entries({ in: input, out: output, recv: receive, send }).map(([ending, oid]) => ({
    oid,
    name: stem + ending,
  })),
);

export const DEFAULT_COLLATION_OID = 100;

export function collationOf(type: DataType): number {
  return (type.kind === 'array' ? type.element : type).kind === 'text' ? DEFAULT_COLLATION_OID : 0;
}

function factsOf(type: DataType): TypeFacts {
  return FACTS[shortTypeName(type)] ?? FACTS[type.kind === 'array' ? 'array' : 'record'];
}

export function storageOf(type: DataType): string {
  return factsOf(type)[5][2];
}

function typeRow(type: DataType): NamedRow {
  const name = shortTypeName(type);
  const [, typinput, typoutput, typreceive, typsend, [category, alignment, typstorage]] = factsOf(type);
  const isPseudo = ['record', '_record', 'void', 'unknown'].includes(name);
  const isComposite = type.kind === 'struct' && !isPseudo;
  return {
    ...{ typinput, typoutput, typreceive, typsend, typstorage },
    oid: typeOid(type),
    typname: name,
    typlen: typeLength(type),
    typbyval: [1, 2, 4, 8].includes(typeLength(type)),
    typtype: isPseudo ? 'p' : isComposite ? 'c' : 'b',
    typcategory: isComposite ? 'C' : name === '_record' ? 'P' : category,
    typispreferred: PREFERRED.includes(name),
    typdelim: ',',
    typrelid: type.kind === 'struct' ? type.oid : 0,
    typelem: type.kind === 'array' ? typeOid(type.element) : 0,
    typarray: type.kind === 'array' ? 0 : typeOid(arrayOf(type)),
    typalign: type.kind === 'array' && typeRow(type.element).typalign === 'd' ? 'd' : alignment,
    typcollation: collationOf(type),
  };
}

function typeRows(inventory: Inventory): NamedRow[] {
  // Some types, such as void, have no arrays.
  const withArray = (type: DataType): NamedRow[] =>
    (type.kind === 'array' || typeOid(arrayOf(type)) === 0 ? [type] : [type, arrayOf(type)]).map(typeRow);
  const own = inventory
    .list('type')
    .flatMap(({ type, parentId, ownerId }) =>
      withArray(type).map((row) => ({ ...row, typnamespace: parentId, typowner: ownerId })),
    );
  const pseudo = PSEUDO_TYPES.map(({ oid, name }) => ({
    ...typeRow(typeFromName('void') as DataType),
    oid,
    typname: name,
  }));
  return [
    ...new Map(
      [...BUILTIN_TYPES.flatMap(withArray), ...pseudo, ...own].map((row: NamedRow) => [row.oid, row]),
    ).values(),
  ];
}

export const PG_TYPES: Filling[] = [
  filling(
    'pg_type',
    `typnamespace=${PG_CATALOG_OID}, typowner=${ROOT_USER_ID}, typisdefined=t, typtypmod=-1`,
    typeRows,
  ),
];
