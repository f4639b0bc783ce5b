/** What a resource means in SQL. Each kind has one pure function that gives a `Definition`. */
import type { Applied } from '../../crds/common.js';
import type { FieldPath } from '../../crds/field-path.js';
import type { SqlResource } from '../../crds/resources.js';
import type { Catalog, CatalogObject } from './catalog.js';

/** A field of the spec that holds SQL, and where its text starts in a statement. */
export interface Field {
  path: FieldPath;
  text: string;
  offset: number;
}

export interface Statement {
  sql: string;
  /** Lets an error's position be given in the user's own text. */
  field?: Field;
}

export interface SecretUse {
  /** The name of the SQL secret that carries it. */
  sqlName: string;
  name: string;
  key: string;
}

/** Where a definition's statements go. */
export interface Session {
  /** The cluster is RisingWave, so only its grammar may be used. */
  external: boolean;
  /** DDL, under the resource's search path and parallelism. */
  run(statement: Statement | string): Promise<void>;
  query<Row>(sql: string): Promise<Row[]>;
  /** Drops the object and creates it anew, unless something depends on it. */
  recreate(): Promise<void>;
}

/** An object that the resource owns. `applied` is absent for one that is being adopted. */
export interface Existing {
  object: CatalogObject;
  applied?: Applied;
  catalog: Catalog;
}

export interface Definition {
  /** As `CatalogObject.type`. */
  type: 'table' | 'source' | 'materialized view' | 'sink' | 'function';
  create: Statement;
  inputs: { schema?: string; name: string }[];
  secrets: SecretUse[];
  /** Changes whenever `create` does. */
  hash: string;
  /** The parts that an update cannot take back or alter, by digest, each with its name for a message. */
  fixed: Map<string, string>;
  /** Whether the object is as defined, where the catalog says more than the hash does. */
  isCurrent?(existing: Existing): boolean;
  update(existing: Existing, session: Session): Promise<void>;
}

export interface DefinitionContext {
  resolvePath(resource: SqlResource, path: string): string;
  /** The contents of a function's `configMapRef`. */
  code?: Buffer;
}

/** The spec cannot be carried out as it stands. */
export class Refusal extends Error {
  constructor(
    readonly reason: string,
    message: string,
    readonly place?: { path: FieldPath; line?: number; column?: number },
  ) {
    super(message);
  }
}
