export type ScalarKind =
  | 'boolean'
  | 'int2'
  | 'int4'
  | 'int8'
  | 'float4'
  | 'float8'
  | 'numeric'
  | 'text'
  | 'bytea'
  | 'date'
  | 'time'
  | 'timestamp'
  | 'timestamptz'
  | 'interval'
  | 'uuid'
  | 'jsonb'
  /** A hidden row id, below 2^53. Its lowest byte is its vnode, so a new row needs no shuffle. */
  | 'serial'
  /** A literal or parameter whose type the binder has yet to settle. It never reaches a plan. */
  | 'unknown';

export interface ScalarType {
  kind: ScalarKind;
  /** A PostgreSQL type with this kind's values but a name and an OID of its own: varchar, bpchar, name, oid, regclass, json… */
  alias?: string;
  /** The numbers in `numeric(10,2)`, `varchar(5)` or `timestamp(3)`. */
  modifiers?: number[];
}

export interface ArrayType {
  kind: 'array';
  element: DataType;
  /** int2vector or oidvector, whose subscripts start at 0. */
  alias?: string;
}

export interface Field {
  name: string;
  type: DataType;
}

export interface StructType {
  kind: 'struct';
  fields: Field[];
  /** Set for a type made by `CREATE TYPE`. */
  name?: string;
  oid?: number;
}

/** Plain JSON: plans and the catalog store it as it is. */
export type DataType = ScalarType | ArrayType | StructType;

export const BOOLEAN: ScalarType = { kind: 'boolean' };
export const INT2: ScalarType = { kind: 'int2' };
export const INT4: ScalarType = { kind: 'int4' };
export const INT8: ScalarType = { kind: 'int8' };
export const FLOAT4: ScalarType = { kind: 'float4' };
export const FLOAT8: ScalarType = { kind: 'float8' };
export const NUMERIC: ScalarType = { kind: 'numeric' };
export const TEXT: ScalarType = { kind: 'text' };
export const BYTEA: ScalarType = { kind: 'bytea' };
export const DATE: ScalarType = { kind: 'date' };
export const TIME: ScalarType = { kind: 'time' };
export const TIMESTAMP: ScalarType = { kind: 'timestamp' };
export const TIMESTAMPTZ: ScalarType = { kind: 'timestamptz' };
export const INTERVAL: ScalarType = { kind: 'interval' };
export const UUID: ScalarType = { kind: 'uuid' };
export const JSONB: ScalarType = { kind: 'jsonb' };
export const SERIAL: ScalarType = { kind: 'serial' };
export const UNKNOWN: ScalarType = { kind: 'unknown' };
export const VARCHAR: ScalarType = { kind: 'text', alias: 'varchar' };
export const NAME: ScalarType = { kind: 'text', alias: 'name' };
export const CHAR: ScalarType = { kind: 'text', alias: 'char' };
export const JSON_TEXT: ScalarType = { kind: 'text', alias: 'json' };
export const OID: ScalarType = { kind: 'int8', alias: 'oid' };
export const REGTYPE: ScalarType = { kind: 'int8', alias: 'regtype' };
export const INT2VECTOR: ArrayType = { kind: 'array', element: INT2, alias: 'int2vector' };
export const OIDVECTOR: ArrayType = { kind: 'array', element: OID, alias: 'oidvector' };

export function arrayOf(element: DataType): ArrayType {
  return { kind: 'array', element };
}

/** The number of an array's dimensions; 0 for any other type. */
export function depthOf(type: DataType): number {
  return type.kind === 'array' ? 1 + depthOf(type.element) : 0;
}
