import type { QueryOrigin, RelationObject } from '../../plan/catalog.js';
import { SqlError } from '../../types/sql-error.js';
import { type LogicalColumn, refTo } from '../logical.js';
import { required, type TableSyntax } from '../parser/ast.js';
import { type CreateSink, type CreateView, type ObjectName, parseStatements, type Statement } from '../parser/index.js';
import { nameOfTable } from '../parser/references.js';
import type { BindContext } from './bound.js';
import { bindCteReference, share, useShared } from './ctes.js';
import { bindQuery } from './descent.js';
import { aliased, type From } from './from-item.js';
import { findSystemRelation, missing, partsOf, requireRelation } from './lookup.js';
import { kindName, requirePrivilege } from './privileges.js';
import { type Environment, type RangeItem, rootScope, type Scope, type SharedQuery } from './scope.js';
import { expanding } from './user-functions.js';

type Pin = QueryOrigin['relations'][number];

const parsedOrigins = new WeakMap<QueryOrigin, Statement>();

export function statementOf(origin: QueryOrigin): CreateView | CreateSink {
  const statement = parsedOrigins.get(origin) ?? parseStatements(origin.statement)[0];
  parsedOrigins.set(origin, statement);
  return statement as CreateView | CreateSink;
}

/** A stored query is bound in its own database, with its owner's rights. */
export function contextOf(relation: RelationObject, context: BindContext): BindContext {
  const { searchPath, timeZone } = required(relation.origin);
  const databaseId = required(context.catalog.get(relation.parentId)).parentId;
  return { ...context, databaseId, userId: relation.ownerId, searchPath, timeZone };
}

function bindView(view: RelationObject, { binder, environment }: Scope): SharedQuery {
  const known = binder.views.get(view.id);
  if (known) return known;
  const origin = required(view.origin);
  const scope = rootScope(contextOf(view, environment.context), binder, { pinned: origin.relations });
  const shared = expanding(binder, view, () => share(bindQuery(statementOf(origin).query, scope), [], scope));
  binder.views.set(view.id, shared);
  return shared;
}

function findPin(pins: Pin[] | undefined, name: ObjectName): Pin | undefined {
  const written = JSON.stringify(partsOf(name));
  return pins?.find((pin) => JSON.stringify(pin.written) === written);
}

/** The relation, and the columns that this query sees of it, each with the name it has for it. */
function resolve(name: ObjectName, { context, pinned, recorded }: Environment): { relation: RelationObject; pin: Pin } {
  const known = findPin(pinned ?? recorded, name);
  const relation = known ? context.catalog.relation(known.id) : requireRelation(name, context);
  if (!relation) throw missing('relation', name);
  if (known) return { relation, pin: known };
  const columns = relation.columns.filter(({ hidden }) => !hidden).map(({ name }): [string, string] => [name, name]);
  const pin = { written: partsOf(name), id: relation.id, columns };
  recorded?.push(pin);
  return { relation, pin };
}

/** `columns` has one for each of the relation's. */
export function itemOf(relation: RelationObject, columns: LogicalColumn[], scope: Scope, pin?: Pin): RangeItem {
  const visible = new Map(
    relation.columns.flatMap(({ name, hidden }, i) => (hidden ? [] : [[name, refTo(columns[i])] as const])),
  );
  const names = pin?.columns ?? [...visible.keys()].map((name) => [name, name]);
  const item: RangeItem = {
    alias: pin?.written.at(-1) ?? relation.name,
    schema: pin?.written.at(-2) ?? scope.environment.context.catalog.get(relation.parentId)?.name,
    relation,
    columns: names.flatMap(([name, now]) => (visible.has(now) ? [{ name, expr: required(visible.get(now)) }] : [])),
  };
  const rowId = columns[relation.rowIdColumn ?? -1];
  if (rowId && !visible.has(rowId.name)) item.columns.push({ name: rowId.name, expr: refTo(rowId), hidden: true });
  if (relation.kind === 'table' && relation.primaryKey.length > 0)
    item.primaryKey = relation.primaryKey.map((i) => refTo(columns[i]));
  return item;
}

function bindRelation(name: ObjectName, scope: Scope): From {
  const { binder, environment } = scope;
  const { relation, pin } = resolve(name, environment);
  if (relation.kind === 'sink' || relation.kind === 'subscription') {
    throw new SqlError('42809', `"${relation.name}" is a ${relation.kind}, which a query cannot read`);
  }
  if (relation.creating) {
    throw new SqlError('55000', `${kindName(relation.kind)} "${relation.name}" is still being created`, {
      hint: 'WAIT returns once it is ready; rw_ddl_progress shows how far it is.',
    });
  }
  requirePrivilege(environment.context, relation, 'SELECT');
  environment.dependencies.add(relation.id);
  if (relation.kind === 'view') {
    const { plan, columns, order } = useShared(bindView(relation, scope), scope);
    return { plan, items: [itemOf(relation, columns, scope, pin)], order };
  }
  const columns = binder.columns(relation.columns);
  return { plan: { kind: 'scan', relation, columns }, items: [itemOf(relation, columns, scope, pin)] };
}

export function bindNamed(name: ObjectName, scope: Scope): From {
  const cte = name.schema === undefined && bindCteReference(name.name, scope);
  if (cte) return cte;
  const system = !findPin(scope.environment.pinned, name) && findSystemRelation(name, scope.environment.context);
  if (!system) return bindRelation(name, scope);
  const columns = scope.binder.columns(system.fields);
  const item = {
    alias: name.name,
    schema: system.name.split('.')[0],
    columns: columns.map((column, i) => ({ name: column.name, expr: refTo(column), hidden: system.fields[i].hidden })),
  };
  return { plan: { kind: 'systemScan', name: system.name, columns }, items: [item] };
}

export function bindTable(syntax: TableSyntax, scope: Scope): From {
  const from = bindNamed(nameOfTable(syntax), scope);
  return { ...from, items: [aliased(from.items[0], syntax.alias)], temporal: syntax.temporal };
}
