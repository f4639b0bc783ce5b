import type { Node } from 'libpg-query';
import { call, constant, type Expr, rewriteExpr } from '../../plan/expr.js';
import { BOOLEAN } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import { at, atToken, type ColumnSyntax, nodeAs, stringsOf } from '../parser/ast.js';
import type { Identifier } from '../parser/index.js';
import { MAX_COLUMNS } from '../parser/split.js';
import { fieldOf, rowOf } from './coercion.js';
import type { NamedExpr, RangeItem, Scope } from './scope.js';

// What a column's name means: PostgreSQL's rules of scope.

export function requireDistinctNames(columns: readonly Identifier[]): void {
  if (columns.length > MAX_COLUMNS) throw new SqlError('54011', `there can be at most ${MAX_COLUMNS} columns`);
  const seen = new Set<string>();
  for (const column of columns) {
    if (seen.has(column.name))
      throw new SqlError('42701', `column "${column.name}" specified more than once`, atToken(column));
    seen.add(column.name);
  }
}

/** Each use gets references of its own, since grouping redirects them in place. */
export function copyOf(expr: Expr): Expr {
  return rewriteExpr(expr, (part) => (part.kind === 'column' ? { ...part } : part));
}

function use(owner: Scope, item: RangeItem, column: NamedExpr, location: number | undefined): Expr {
  const { binder, level } = owner;
  const name = item.alias === undefined ? column.name : `${item.alias}.${column.name}`;
  return rewriteExpr(column.expr, (part) => {
    if (part.kind !== 'column') return part;
    const ref = { ...part };
    binder.resolved.set(ref.index, { level, name });
    if (location !== undefined) binder.locations.set(ref, location);
    return ref;
  });
}

function columnAmong(owner: Scope, items: RangeItem[], name: string, location: number | undefined): Expr | undefined {
  let found: Expr | undefined;
  for (const item of items) {
    for (const column of item.columns) {
      if (column.name !== name) continue;
      if (found) throw new SqlError('42702', `column reference "${name}" is ambiguous`, atToken({ location }));
      found = use(owner, item, column, location);
    }
  }
  return found;
}

/** A column of the nearest FROM alone. */
export function localColumn(scope: Scope, name: string, location: number | undefined): Expr | undefined {
  const items = scope.items.filter((item) => !item.qualifiedOnly);
  return columnAmong(scope, items, name, location);
}

function findItem(scope: Scope, qualifier: string[], location?: number): { owner: Scope; item: RangeItem } | undefined {
  const [alias, schema] = qualifier.toReversed();
  for (let owner: Scope | undefined = scope; owner; owner = owner.parent) {
    const items = owner.items.filter(
      (item) => item.alias === alias && (schema === undefined || item.schema === schema),
    );
    if (items.length > 1) throw new SqlError('42P09', `table reference "${alias}" is ambiguous`, atToken({ location }));
    if (items.length === 1) return { owner, item: items[0] };
  }
  return undefined;
}

function missingItem(scope: Scope, name: string, location: number | undefined): SqlError {
  for (let owner: Scope | undefined = scope; owner; owner = owner.parent) {
    const aliased = owner.items.find((item) => item.relation?.name === name && item.alias !== name);
    if (!aliased) continue;
    return new SqlError('42P01', `invalid reference to FROM-clause entry for table "${name}"`, {
      ...atToken({ location }),
      hint: `Perhaps you meant to reference the table alias "${aliased.alias}".`,
    });
  }
  return new SqlError('42P01', `missing FROM-clause entry for table "${name}"`, atToken({ location }));
}

function visibleColumns(owner: Scope, item: RangeItem, location: number | undefined): NamedExpr[] {
  return item.columns
    .filter((column) => !column.hidden)
    .map((column) => ({ name: column.name, expr: use(owner, item, column, location) }));
}

function wholeRow(owner: Scope, item: RangeItem, location: number | undefined): Expr {
  if (item.rowValue) return use(owner, item, { name: '*', expr: item.rowValue }, location);
  const row = rowOf(visibleColumns(owner, item, location));
  if (!item.presence) return row;
  const marker = use(owner, item, { name: '*', expr: item.presence() }, location);
  return call('case', [call('is not null', [marker], BOOLEAN), row, constant(null, row.type)], row.type);
}

/** An argument of the SQL function being expanded: `a`, `f.a`, or `a.field`. */
function functionArgument({ environment }: Scope, parts: string[]): Expr | undefined {
  const path = parts.length > 1 && parts[0] === environment.call?.name ? parts.slice(1) : parts;
  const argument = environment.call?.args.find(({ name }) => name === path[0]);
  if (!argument || path.length > 2) return undefined;
  const expr = copyOf(argument.expr);
  if (path.length === 1) return expr;
  const position = expr.type.kind === 'struct' ? expr.type.fields.findIndex(({ name }) => name === path[1]) : -1;
  return position < 0 ? undefined : fieldOf(expr, position);
}

function missingColumn(scope: Scope, parts: string[], location: number | undefined): SqlError {
  const name = parts[parts.length - 1];
  const similar = scope.items
    .flatMap((item) => item.columns)
    .find((column) => column.name.toLowerCase() === name.toLowerCase());
  return new SqlError('42703', `column ${parts.length > 1 ? parts.join('.') : `"${name}"`} does not exist`, {
    ...atToken({ location }),
    ...(similar &&
      similar.name !== name && { hint: `Perhaps you meant the column "${similar.name}", in double quotes.` }),
  });
}

export function isStar(fields: Node[] | undefined): boolean {
  return nodeAs(fields?.at(-1), 'A_Star') !== undefined;
}

export function bindColumn({ fields, location }: ColumnSyntax, scope: Scope): Expr {
  const parts = stringsOf(fields);
  const name = parts[parts.length - 1];
  if (parts.length === 1) {
    for (let owner: Scope | undefined = scope; owner; owner = owner.parent) {
      const found = localColumn(owner, name, location);
      if (found) return found;
    }
    const table = findItem(scope, parts, location);
    const found = table ? wholeRow(table.owner, table.item, location) : functionArgument(scope, parts);
    if (found) return found;
    throw missingColumn(scope, parts, location);
  }
  const table = findItem(scope, parts.slice(0, -1), location);
  if (table && isStar(fields)) return wholeRow(table.owner, table.item, location);
  const found = (table && columnAmong(table.owner, [table.item], name, location)) ?? functionArgument(scope, parts);
  if (found) return found;
  throw table ? missingColumn(scope, parts, location) : missingItem(scope, parts[parts.length - 2], location);
}

function without(columns: NamedExpr[], except: Node[], scope: Scope): NamedExpr[] {
  const excluded = new Set<string>();
  for (const node of except) {
    const syntax = nodeAs(node, 'ColumnRef');
    if (!syntax) throw new SqlError('42601', 'EXCEPT takes only names of columns', at(node));
    const key = JSON.stringify(bindColumn(syntax, scope));
    if (excluded.has(key)) throw new SqlError('42701', 'a column stands twice in EXCEPT', at(node));
    excluded.add(key);
  }
  return columns.filter(({ expr }) => !excluded.has(JSON.stringify(expr)));
}

/** `*` or `t.*` */
export function expandStar({ fields, location, except }: ColumnSyntax, scope: Scope): NamedExpr[] {
  const qualifier = stringsOf(fields).slice(0, -1);
  let columns: NamedExpr[];
  if (qualifier.length > 0) {
    const table = findItem(scope, qualifier, location);
    if (!table) throw missingItem(scope, qualifier[qualifier.length - 1], location);
    columns = visibleColumns(table.owner, table.item, location);
  } else {
    if (scope.items.length === 0) {
      throw new SqlError('42601', 'SELECT * with no tables specified is not valid', atToken({ location }));
    }
    columns = scope.items
      .filter((item) => !item.qualifiedOnly)
      .flatMap((item) => visibleColumns(scope, item, location));
  }
  return except ? without(columns, except, scope) : columns;
}
