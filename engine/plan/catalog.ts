import type { DataType, Field, StructType } from '../types/data-type.js';
import type { ConnectorSpec } from './connector-spec.js';
import type { Expr } from './expr.js';
import type { JobPlan } from './node.js';
import type { TableSchema } from './table-schema.js';

/** What meta stores and hands to every process. Plain JSON. */
export type CatalogObject =
  DatabaseObject | SchemaObject | RelationObject | FunctionObject | TypeObject | SecretObject | UserObject;

export interface ObjectBase {
  /** Also its OID. */
  id: number;
  name: string;
  /** Its schema; a schema's database; 0 for a database or a user. */
  parentId: number;
  ownerId: number;
  /** What it uses. These cannot be dropped before it. */
  dependencies: number[];
  /** The catalog version that last wrote it. Meta sets it. */
  revision: number;
  comment?: string;
  grants?: { userId: number; privileges: string[] }[];
}

export interface DatabaseObject extends ObjectBase {
  kind: 'database';
}

export interface SchemaObject extends ObjectBase {
  kind: 'schema';
}

export interface ColumnDefinition extends Field {
  /** Left out of `*`: a row id, a view's extra key column, or a dropped column, which keeps its place. */
  hidden?: boolean;
  notNull?: boolean;
  default?: Expr;
  /** Over the relation's other columns, by position. */
  generated?: Expr;
  /** The default or the generation expression, as written. */
  defaultText?: string;
  comment?: string;
}

export interface RateLimits {
  source?: number;
  backfill?: number;
  dml?: number;
  sink?: number;
}

/** What the names in a query meant when it was created, so that it means the same whenever it is bound again. */
export interface QueryOrigin {
  /** The CREATE statement, untouched by later renames. */
  statement: string;
  searchPath: string[];
  timeZone: string;
  /** `written` holds the parts of a name. `columns` pairs each column's name then with its name now. */
  relations: { written: string[]; id: number; columns: [then: string, now: string][] }[];
}

export interface RelationObject extends ObjectBase {
  kind: 'table' | 'source' | 'view' | 'materializedView' | 'index' | 'sink' | 'subscription';
  /** The statement that made it, with no secret in clear. */
  definition: string;
  /** For a view of either kind, or a sink. A plain view is bound from this each time. */
  origin?: QueryOrigin;
  /** For a stored relation, one for each column of `table`. */
  columns: ColumnDefinition[];
  /** As declared. Empty for none. */
  primaryKey: number[];
  /** No two rows agree on these, hidden ones included. */
  streamKey: number[];
  appendOnly: boolean;
  /** The job that keeps it current, and the table that job writes. Absent for a source or a plain view. */
  jobId?: number;
  table?: TableSchema;
  /** What that job runs. */
  plan?: JobPlan;
  /** Not readable until its backfill is done. Meta sets it. */
  creating?: boolean;
  /** Columns with a watermark. `expr` is set where the relation itself declares it. */
  watermarks: { column: number; expr?: Expr; text?: string }[];
  rowIdColumn?: number;
  checks?: { name: string; expr: Expr; text?: string }[];
  /** A table's own ON CONFLICT clause. Without it, an INSERT of a present key is an error, as in PostgreSQL. */
  onConflict?: { action: 'overwrite' | 'ignore' | 'updateIfNotNull'; versionColumns: number[] };
  connector?: ConnectorSpec;
  /** For an index: what it is on, and for each of its columns the expression over that relation. */
  index?: { relationId: number; exprs: Expr[]; keyCount: number };
  /** For a subscription whose view has been replaced: where its columns are in that view now. */
  viewColumns?: number[];
  /** For a sink into a table. */
  targetId?: number;
  /** How long a subscription keeps changes, or an append-only table rows. */
  retentionSeconds?: number;
  /** Rows a second. */
  rateLimits?: RateLimits;
  /** For a materialized view made with `on_error = 'fail'`. */
  failsOnError?: true;
}

export interface FunctionObject extends ObjectBase {
  kind: 'function';
  form: 'scalar' | 'table' | 'aggregate';
  language: 'sql' | 'javascript' | 'wasm' | 'rust';
  definition: string;
  args: Field[];
  /** A table function of several columns returns a struct. */
  returns: DataType;
  /** Source text; for wasm and rust, the module, gzipped and in base64. */
  body: string;
  /** The export that implements it. */
  symbol?: string;
  /** For a language that runs in a sandbox. */
  limits?: { timeoutMs: number; memoryBytes: number };
  /** A JavaScript function that takes and gives arrays of rows. */
  batch?: boolean;
  /** An aggregate that can take a row out again. */
  retracts?: boolean;
  /** A module from before version 3 of the arrow-udf ABI. */
  hasLegacyAbi?: boolean;
  volatility: 'immutable' | 'stable' | 'volatile';
  strict: boolean;
  /** For SQL: where the names in its body are looked up. */
  searchPath?: string[];
  /** For RETURNS TABLE of one column: its name. */
  columnName?: string;
}

export interface TypeObject extends ObjectBase {
  kind: 'type';
  type: StructType;
}

export interface SecretObject extends ObjectBase {
  kind: 'secret';
  /** In clear only in memory: meta seals it before it stores it. */
  value: string;
}

export interface UserObject extends ObjectBase {
  kind: 'user';
  superuser: boolean;
  canCreateDatabase: boolean;
  canCreateUser: boolean;
  canLogin: boolean;
  /** In PostgreSQL's `SCRAM-SHA-256$…` form. */
  verifier?: string;
}

/** In a grant: every user. */
export const PUBLIC_USER_ID = 0;
export const ROOT_USER_ID = 10;
export const DEFAULT_DATABASE_ID = 16_384;
export const DEFAULT_SCHEMA_ID = 16_385;

export function isRelation(object: CatalogObject): object is RelationObject {
  return 'columns' in object;
}

/** Objects of one namespace and one parent cannot share a name, except functions with other argument types. */
export type Namespace = 'relation' | Exclude<CatalogObject, RelationObject>['kind'];
type ObjectOf<N extends Namespace> = N extends 'relation' ? RelationObject : Extract<CatalogObject, { kind: N }>;

export function namespaceOf(object: CatalogObject): Namespace {
  return isRelation(object) ? 'relation' : object.kind;
}

/** One version of the catalog. It never changes. */
export class Catalog {
  private byName: Map<string, CatalogObject[]> | undefined;

  constructor(
    readonly version: number,
    private readonly objects: ReadonlyMap<number, CatalogObject>,
  ) {}

  /** A new cluster's: user root, database dev, schema public. */
  static initial(): Catalog {
    const base = { parentId: 0, ownerId: ROOT_USER_ID, dependencies: [], revision: 0 };
    const rights = { superuser: true, canCreateDatabase: true, canCreateUser: true, canLogin: true };
    return new Catalog(0, new Map()).with([
      { ...base, ...rights, kind: 'user', id: ROOT_USER_ID, name: 'root' },
      { ...base, kind: 'database', id: DEFAULT_DATABASE_ID, name: 'dev' },
      { ...base, kind: 'schema', id: DEFAULT_SCHEMA_ID, name: 'public', parentId: DEFAULT_DATABASE_ID },
    ]);
  }

  /** The next version. */
  with(put: readonly CatalogObject[], drop: readonly number[] = []): Catalog {
    const objects = new Map(this.objects);
    for (const id of drop) objects.delete(id);
    for (const object of put) objects.set(object.id, { ...object, revision: this.version + 1 });
    return new Catalog(this.version + 1, objects);
  }

  get(id: number): CatalogObject | undefined {
    return this.objects.get(id);
  }

  relation(id: number): RelationObject | undefined {
    const object = this.objects.get(id);
    return object && isRelation(object) ? object : undefined;
  }

  all(): CatalogObject[] {
    return [...this.objects.values()];
  }

  list<N extends Namespace>(namespace: N): ObjectOf<N>[] {
    return this.all().filter((object) => namespaceOf(object) === namespace) as ObjectOf<N>[];
  }

  /** At most one, but for functions. */
  named<N extends Namespace>(namespace: N, parentId: number, name: string): ObjectOf<N>[] {
    if (!this.byName) {
      this.byName = new Map();
      for (const object of this.objects.values()) {
        const key = `${namespaceOf(object)} ${object.parentId} ${object.name}`;
        this.byName.set(key, [...(this.byName.get(key) ?? []), object]);
      }
    }
    return (this.byName.get(`${namespace} ${parentId} ${name}`) ?? []) as ObjectOf<N>[];
  }

  /** What uses the object, or lies in it. */
  dependents(id: number): CatalogObject[] {
    return this.all().filter((object) => object.parentId === id || object.dependencies.includes(id));
  }
}
