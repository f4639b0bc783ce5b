import { quoteIdentifier } from '../../expr/functions/formatting.js';
import type { Catalog, CatalogObject, RelationObject } from '../../plan/catalog.js';
import type { Expr } from '../../plan/expr.js';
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
  return cursor.atEnd ? definition : cursor.remainingText();
}

const PRIVILEGE_LETTERS = Object.entries({
  INSERT: 'a',
  SELECT: 'r',
  UPDATE: 'w',
  DELETE: 'd',
  TRUNCATE: 'D',
  EXECUTE: 'X',
  USAGE: 'U',
  CREATE: 'C',
  CONNECT: 'c',
});

/** Its grants as PostgreSQL prints them: `reader=r/root`. */
export function aclOf({ grants, ownerId }: CatalogObject, catalog: Catalog): string[] | undefined {
  if (!grants?.length) return undefined;
  return grants.map(({ userId, privileges }) => {
    const letters = PRIVILEGE_LETTERS.filter(([name]) => privileges.includes(name)).map(([, letter]) => letter);
    return `${catalog.get(userId)?.name ?? ''}=${letters.join('')}/${catalog.get(ownerId)?.name}`;
  });
}
