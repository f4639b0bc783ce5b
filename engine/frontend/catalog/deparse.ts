import { quoteIdentifier } from '../../expr/functions/formatting.js';
import type { Catalog, CatalogObject, RelationObject } from '../../plan/catalog.js';
import { DEFAULT_SCHEMA_ID, PUBLIC_USER_ID } from '../../plan/catalog.js';
import type { Expr } from '../../plan/expr.js';
import { grantsOf } from '../../sql/binder/privileges.js';
import { statementOf } from '../../sql/binder/relations.js';
import type { CreateView } from '../../sql/parser/index.js';
import { relationsIn } from '../../sql/parser/references.js';
import { Source } from '../../sql/parser/source.js';
import { Cursor, scan } from '../../sql/parser/tokens.js';
import type { Field } from '../../types/data-type.js';
import { typeName } from '../../types/names.js';

/** For people to read: an index's expression, which the catalog keeps only in its bound form. */
export function sqlOfExpr(expr: Expr, columns: Field[], catalog: Catalog): string {
  if (expr.kind === 'column') return quoteIdentifier(columns[expr.index].name);
  if (expr.kind === 'parameter') return `$${expr.index + 1}`;
  if (expr.kind === 'constant') {
    if (expr.text === null) return 'NULL';
    return /^(int\d|numeric)/.test(expr.type.kind)
      ? expr.text
      : `'${expr.text.replaceAll("'", "''")}'::${typeName(expr.type)}`;
  }
  const args = expr.args.map((arg) => sqlOfExpr(arg, columns, catalog));
  const name = expr.kind === 'udf' ? quoteIdentifier(catalog.get(expr.functionId)?.name ?? '') : expr.name;
  if (name === 'cast') return `(${args[0]})::${typeName(expr.type)}`;
  return /^["\w]/.test(name)
    ? `${name}(${args.join(', ')})`
    : `(${args.length === 1 ? name + args[0] : args.join(` ${name} `)})`;
}

/** What follows the AS of its definition. */
export function queryOfView({ definition }: RelationObject): string {
  const source = new Source(definition, 0);
  const cursor = new Cursor(source, scan(source));
  for (let depth = 0; !cursor.atEnd && (depth > 0 || !cursor.accept('as')); cursor.next()) {
    depth += Number(cursor.sees('(')) - Number(cursor.sees(')'));
  }
  return cursor.atEnd
    ? definition
    : cursor
        .remainingText()
        .replace(/\swith\s+(no\s+)?data$/i, '')
        .trimEnd();
}

/**
 * The view's query, to be read under another search path and without the view's list of columns.
 *
 * @param isOnPath Whether a name without its schema finds the relation.
 */
export function portableQueryOf(
  view: RelationObject,
  catalog: Catalog,
  isOnPath: (relation: RelationObject) => boolean,
): string {
  const { origin } = view;
  if (!origin) return queryOfView(view);
  const statement = statementOf(origin) as CreateView;
  const characters = [...origin.statement];
  for (const { schema, name, location = 0 } of relationsIn(statement.query)) {
    const pin = origin.relations.find(({ written }) => written.length === 1 && written[0] === name);
    const relation = schema === undefined && pin ? catalog.relation(pin.id) : undefined;
    if (relation && !isOnPath(relation))
      characters[location] = `${quoteIdentifier(catalog.get(relation.parentId)?.name ?? '')}.${characters[location]}`;
  }
  const query = queryOfView({ ...view, definition: characters.join('') });
  const names = statement.columnNames.map(({ name }) => quoteIdentifier(name));
  return names.length === 0 ? query : `SELECT * FROM (${query}) AS query (${names.join(', ')})`;
}

const PRIVILEGE_LETTERS = Object.entries({
  INSERT: 'a',
  SELECT: 'r',
  UPDATE: 'w',
  DELETE: 'd',
  EXECUTE: 'X',
  USAGE: 'U',
  CREATE: 'C',
  CONNECT: 'c',
});
const OWNER_LETTERS: Partial<Record<CatalogObject['kind'], string>> = {
  database: 'CTc',
  schema: 'UC',
  function: 'X',
  type: 'U',
};

/** Its grants as PostgreSQL prints them, the owner's first: `reader=r/root`. Nothing while it has the default ones. */
export function aclOf(object: CatalogObject, catalog: Catalog): string[] | undefined {
  if (!object.grants && object.id !== DEFAULT_SCHEMA_ID) return undefined;
  const nameOf = (userId: number): string =>
    userId === PUBLIC_USER_ID ? '' : quoteIdentifier(catalog.get(userId)?.name ?? '');
  const item = (userId: number, letters: string): string => `${nameOf(userId)}=${letters}/${nameOf(object.ownerId)}`;
  const lettersOf = (privileges: string[]): string =>
    PRIVILEGE_LETTERS.flatMap(([name, letter]) => (privileges.includes(name) ? letter : [])).join('');
  const others = grantsOf(object).filter(({ userId }) => userId !== object.ownerId);
  return [
    item(object.ownerId, OWNER_LETTERS[object.kind] ?? 'arwdDxt'),
    ...others.map(({ userId, privileges }) => item(userId, lettersOf(privileges))),
  ];
}
