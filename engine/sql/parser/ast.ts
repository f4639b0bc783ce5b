import type { ColumnRef, FuncCall, Node, RangeVar, SelectStmt, TypeName, WindowDef } from 'libpg-query';

// PostgreSQL's syntax tree, with the few fields that Weir's own syntax adds.
// Every `location` counts characters of the client's text from 0, where PostgreSQL counts bytes.

export interface TypeSyntax extends TypeName {
  /** `STRUCT<…>` */
  fields?: { name: string; type: TypeSyntax }[];
}

export interface TableSyntax extends RangeVar {
  /** `FOR SYSTEM_TIME AS OF PROCTIME()` */
  temporal?: boolean;
}

export interface CallSyntax extends FuncCall {
  ignoreNulls?: boolean;
  /** `aggregate:f(x)`, which is `f(array_agg(x))`. */
  overArray?: boolean;
}

export interface ColumnSyntax extends ColumnRef {
  /** `* EXCEPT (…)` */
  except?: Node[];
}

export interface WindowSyntax extends WindowDef {
  /** `SESSION WITH GAP g` */
  sessionGap?: Node;
}

export interface SelectSyntax extends SelectStmt {
  /** `UNION CORRESPONDING [BY (…)]` */
  corresponding?: string[];
}

type KeysOf<T> = T extends unknown ? keyof T : never;
export type NodeTag = KeysOf<Node>;
export type NodeBody<Tag extends NodeTag> = Extract<Node, Record<Tag, unknown>>[Tag];

export function tagOf(node: Node): NodeTag | undefined {
  for (const tag in node) return tag as NodeTag;
  return undefined;
}

/** The node's body, if it has this tag. */
export function nodeAs<Tag extends NodeTag>(node: Node | undefined, tag: Tag): NodeBody<Tag> | undefined {
  return (node as Partial<Record<Tag, NodeBody<Tag>>> | undefined)?.[tag];
}

/** The bodies of a list whose nodes all have this tag. */
export function nodesAs<Tag extends NodeTag>(nodes: Node[] | undefined, tag: Tag): NodeBody<Tag>[] {
  return (nodes ?? []).map((node) => required(nodeAs(node, tag)));
}

/** The tree's types make every field optional, even those that the grammar always fills. */
export function required<T>(value: T | undefined): T {
  if (value === undefined) throw new Error('the syntax tree lacks a required part');
  return value;
}

export function stringsOf(nodes: Node[] | undefined): string[] {
  return (nodes ?? []).map((node) => nodeAs(node, 'String')?.sval ?? '*');
}

export function itemsOf(node: Node | undefined): Node[] {
  return nodeAs(node, 'List')?.items ?? [];
}

/** Visits every object of a tree, parents first, without recursion. Returning false skips what is below. */
export function walk(root: unknown, visit: (part: Record<string, unknown>) => unknown): void {
  const pending = [root];
  while (pending.length > 0) {
    const part = pending.pop();
    if (typeof part !== 'object' || part === null) continue;
    if (Array.isArray(part)) {
      for (let i = part.length - 1; i >= 0; i--) pending.push(part[i]);
    } else if (visit(part as Record<string, unknown>) !== false) {
      for (const key in part) pending.push((part as Record<string, unknown>)[key]);
    }
  }
}

/** The first and last location in a tree. */
export function spanOf(root: unknown): { first: number; last: number } | undefined {
  let first = Infinity;
  let last = -1;
  walk(root, ({ location }) => {
    if (typeof location !== 'number' || location < 0) return;
    first = Math.min(first, location);
    last = Math.max(last, location);
  });
  return last < 0 ? undefined : { first, last };
}

/** Where a piece of syntax starts, as the fields of an error. */
export function at(syntax: unknown): { position?: number } {
  const span = spanOf(syntax);
  return span ? { position: span.first + 1 } : {};
}

/** Where a node's own token is: an operator, not its left operand. */
export function atToken({ location }: { location?: number }): { position?: number } {
  return location === undefined || location < 0 ? {} : { position: location + 1 };
}
