import { type CatalogObject, isRelation, type RelationObject } from '../../plan/catalog.js';
import { sameType } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { findFunctions, lookUp, missing, requireKind, requireRelation } from '../binder/lookup.js';
import { kindName } from '../binder/privileges.js';
import { resolveType } from '../binder/type-names.js';
import { atToken } from '../parser/ast.js';
import type { ObjectKind, ObjectName, ObjectReference } from '../parser/index.js';
import type { Draft } from './draft.js';

// The objects that a statement names.

function findFunction({ name, args }: ObjectReference, { context }: Draft): CatalogObject | undefined {
  const all = findFunctions(name, context);
  if (args) {
    const types = args.map((type) => resolveType(type, context));
    return all.find(
      (one) => one.args.length === types.length && one.args.every(({ type }, i) => sameType(type, types[i])),
    );
  }
  if (all.length <= 1) return all[0];
  throw new SqlError('42725', `function name "${name.name}" is not unique`, {
    ...atToken(name),
    hint: 'Give its argument types.',
  });
}

/** With `anyRelation`, TABLE stands for every kind of relation. Undefined only with `ifExists`. */
export function findTarget(
  kind: ObjectKind,
  target: ObjectReference,
  draft: Draft,
  { ifExists = false, anyRelation = false }: { ifExists?: boolean; anyRelation?: boolean },
): CatalogObject | undefined {
  const object = kind === 'function' ? findFunction(target, draft) : lookUp(kind, target.name, draft.context);
  if (!object) {
    const error = missing(kind, target.name);
    if (!ifExists) throw error;
    draft.notices.push(`${error.message}, skipping`);
  } else if (!(anyRelation && kind === 'table' && isRelation(object))) requireKind(object, kind);
  return object;
}

export function describe(object: CatalogObject): string {
  return `${kindName(object.kind)} ${object.name}`;
}

export function storedRelation(name: ObjectName, draft: Draft): RelationObject {
  const relation = requireRelation(name, draft.context);
  if (relation.kind !== 'table' && relation.kind !== 'materializedView') {
    throw new SqlError(
      '42809',
      `${kindName(relation.kind)} "${relation.name}" is not a table or a materialized view`,
      atToken(name),
    );
  }
  if (relation.creating) throw new SqlError('55000', `"${relation.name}" is still being created`, atToken(name));
  return relation;
}
