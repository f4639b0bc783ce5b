import type { Node, RangeVar, WithClause } from 'libpg-query';
import { nodesAs, required, stringsOf, walk } from './ast.js';
import type { ObjectName } from './statements.js';

const WINDOW_TABLE_FUNCTIONS = new Set(['tumble', 'hop']);

export function nameOfTable(table: RangeVar): ObjectName {
  return {
    database: table.catalogname,
    schema: table.schemaname,
    name: required(table.relname),
    location: table.location,
  };
}

export function nameOfParts(parts: string[], location: number | undefined): ObjectName {
  return { database: parts.at(-3), schema: parts.at(-2), name: parts[parts.length - 1], location };
}

/** The relation that `TUMBLE(t, …)` or `HOP(t, …)` reads. */
export function windowedRelation(call: Node): ObjectName | undefined {
  if (!('FuncCall' in call)) return undefined;
  const { funcname, args } = call.FuncCall;
  const [name, ...rest] = nodesAs(funcname, 'String');
  const first = args?.[0];
  if (rest.length > 0 || !WINDOW_TABLE_FUNCTIONS.has(name.sval ?? '') || !first || !('ColumnRef' in first))
    return undefined;
  return nameOfParts(stringsOf(first.ColumnRef.fields), first.ColumnRef.location);
}

/** Every place where a tree names a relation that is not one of its own CTEs. */
export function relationsIn(root: unknown, ctes: ReadonlySet<string> = new Set()): ObjectName[] {
  const found: ObjectName[] = [];
  walk(root, (part) => {
    if (part.withClause) {
      const { withClause, ...rest } = part as { withClause: WithClause };
      const list = nodesAs(withClause.ctes, 'CommonTableExpr');
      const visible = new Set(ctes);
      if (withClause.recursive) for (const cte of list) visible.add(required(cte.ctename));
      for (const cte of list) {
        found.push(...relationsIn(cte.ctequery, visible));
        visible.add(required(cte.ctename));
      }
      found.push(...relationsIn(rest, visible));
      return false;
    }
    const name = part.RangeVar ? nameOfTable(part.RangeVar) : windowedRelation(part as Node);
    if (name && (name.schema !== undefined || !ctes.has(name.name))) found.push(name);
    return true;
  });
  return found;
}
