import {
  type Catalog,
  type CatalogObject,
  type Namespace,
  namespaceOf,
  type ObjectBase,
  type SchemaObject,
} from '../../plan/catalog.js';
import { SqlError } from '../../types/sql-error.js';
import { findObject, SYSTEM_SCHEMAS, visibleSchemas } from '../binder/lookup.js';
import { requirePrivilege } from '../binder/privileges.js';
import { atToken } from '../parser/ast.js';
import type { ObjectName } from '../parser/index.js';
import type { PlannedJob } from '../planner/index.js';
import type { CatalogChange, NewJob } from './catalog-change.js';
import type { DdlContext, DdlPlan } from './context.js';

const DUPLICATE_CODES = new Map<Namespace, string>([
  ['relation', '42P07'],
  ['database', '42P04'],
  ['schema', '42P06'],
  ['function', '42723'],
]);

export function duplicate(namespace: Namespace, name: string): SqlError {
  return new SqlError(DUPLICATE_CODES.get(namespace) ?? '42710', `${namespace} "${name}" already exists`);
}

/** What a relation's catalog object records of its job. */
export function fieldsOf<Job extends PlannedJob>({ relation, plan }: Job): Job['relation'] & Pick<Job, 'plan'> {
  return { ...relation, plan };
}

/** A change in the making. Its `context` shows the catalog as the change would leave it. */
export class Draft {
  readonly notices: string[] = [];
  readonly jobs: NewJob[] = [];
  readonly replans = new Map<number, NewJob['plan']>();
  readonly jobOrders: DdlPlan['jobOrders'] = [];
  fill: DdlPlan['fill'];
  context: DdlContext;
  private readonly written = new Map<number, CatalogObject>();
  private readonly dropped = new Set<number>();

  constructor(readonly before: DdlContext) {
    this.context = before;
  }

  get catalog(): Catalog {
    return this.context.catalog;
  }

  put(object: CatalogObject): void {
    this.written.set(object.id, object);
    this.context = { ...this.context, catalog: this.catalog.with([object]) };
  }

  drop(ids: number[]): void {
    for (const id of ids) {
      this.dropped.add(id);
      this.written.delete(id);
    }
    this.context = { ...this.context, catalog: this.catalog.with([], ids) };
  }

  start(
    id: number,
    { plan, backfillOrder }: PlannedJob,
    order: [number, number][] = [],
    pool = this.context.pool,
  ): void {
    this.jobs.push({
      id,
      plan,
      parallelism: this.context.parallelism,
      pool,
      backfillOrder: [...order, ...backfillOrder],
    });
  }

  /** The schema in which a new object of this name goes. */
  schemaFor(name: ObjectName): SchemaObject {
    const { context } = this;
    if (name.database !== undefined && name.database !== this.catalog.get(context.databaseId)?.name) {
      throw new SqlError('0A000', 'cannot create an object in another database', atToken(name));
    }
    if (SYSTEM_SCHEMAS.includes(name.schema ?? ''))
      throw new SqlError('42501', `schema "${name.schema}" is the system's`, atToken(name));
    const schema =
      name.schema === undefined
        ? visibleSchemas(context)[0]
        : findObject('schema', { ...name, schema: undefined, name: name.schema }, context);
    if (!schema) throw new SqlError('3F000', 'no schema has been selected to create in', atToken(name));
    requirePrivilege(context, schema, 'CREATE');
    return schema as SchemaObject;
  }

  /** The common fields of a new object. Undefined if the name is taken and the statement says IF NOT EXISTS. */
  async claim(
    namespace: Namespace,
    { name, ifNotExists }: { name: ObjectName; ifNotExists: boolean },
    parentId = this.schemaFor(name).id,
  ): Promise<ObjectBase | undefined> {
    if (namespace !== 'function' && this.catalog.named(namespace, parentId, name.name).length > 0) {
      const error = duplicate(namespace, name.name);
      if (!ifNotExists) throw error;
      this.notices.push(`${error.message}, skipping`);
      return undefined;
    }
    return {
      id: await this.context.allocateId(),
      name: name.name,
      parentId,
      ownerId: this.context.userId,
      dependencies: [],
      revision: 0,
    };
  }

  requireFreeName(object: CatalogObject): void {
    const namespace = namespaceOf(object);
    const signature = (other: CatalogObject): string =>
      other.kind === 'function' ? JSON.stringify(other.args.map(({ type }) => type)) : '';
    const others = this.catalog.named(namespace, object.parentId, object.name).filter(({ id }) => id !== object.id);
    if (others.some((other) => signature(other) === signature(object))) throw duplicate(namespace, object.name);
  }

  finish(tag: string): DdlPlan {
    const { notices, jobOrders, fill, jobs } = this;
    if (this.written.size + this.dropped.size === 0) return { tag, notices, jobOrders };
    const change: CatalogChange = {
      basedOn: this.before.catalog.version,
      put: [...this.written.values()],
      drop: [...this.dropped],
      jobs,
      replans: [...this.replans].map(([id, plan]) => ({ id, plan })),
      background: this.context.background && jobs.length > 0 && !fill,
    };
    return { tag, notices, change, jobOrders, fill };
  }
}
