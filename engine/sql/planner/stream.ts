import { columnRef, type Expr, renumbered } from '../../plan/expr.js';
import type { NodeBase, PlanNode } from '../../plan/node.js';
import type { DataType } from '../../types/data-type.js';
import type { Ids } from '../optimizer/expressions.js';

/** For each column of the hash, the equal columns that can stand for it. Empty for one actor, null for no known rule. */
export type Distribution = number[][] | null;

export const SINGLE: Distribution = [];

/** What is known of a stream of changes. Columns go by id. */
export interface Traits {
  columns: ReadonlyMap<number, DataType>;
  /** Null in a SELECT, and where the stream is append-only and can get a row id whenever it needs one. */
  key: number[] | null;
  appendOnly: boolean;
  distribution: Distribution;
  watermarks: number[];
  /** Its rows appear only as their windows close. */
  isFinal: boolean;
}

/**
 * A physical operator before its columns have positions. It offers every column it could give, keys included; once
 * the whole graph stands, each is built with only those that its readers turned out to need.
 */
export interface Stream extends Traits {
  inputs: Stream[];
  isExchange?: boolean;
  /** It puts columns in the order that its reader counts on, so nothing may come between the two. */
  isArrangement?: boolean;
  /** It keeps its inputs' rows, so they must come with their keys and with no column to spare. */
  storesRows?: boolean;
  /** What it needs of each input to give these columns. Ids that an input does not have are ignored. */
  needs(wanted: number[]): number[];
  build(inputs: Port[], wanted: number[]): Blueprint | Port;
}

type Without<Node, Field extends PropertyKey> = Node extends unknown ? Omit<Node, Field> : never;

/** A plan node, less what follows from its place in the graph. */
export type NodeSpec = Without<PlanNode, keyof NodeBase> & Partial<Pick<NodeBase, 'tables'>>;

export interface Blueprint {
  spec: NodeSpec;
  inputs: Port[];
  /** The ids at each output position. Several may name one column. */
  layout: number[][];
}

export interface Built {
  node: PlanNode;
  inputs: Built[];
  stream: Stream;
}

/** A built node, with the ids of its columns. */
export class Port {
  private readonly positions = new Map<number, number>();

  constructor(
    readonly built: Built,
    readonly layout: number[][],
  ) {
    for (const [position, ids] of layout.entries()) for (const id of ids) this.positions.set(id, position);
  }

  has(id: number): boolean {
    return this.positions.has(id);
  }

  at(id: number): number {
    const position = this.positions.get(id);
    if (position === undefined) throw new Error(`the plan lost column ${id}`);
    return position;
  }

  all(ids: readonly number[]): number[] {
    return ids.map((id) => this.at(id));
  }

  /** The positions that hold these columns, each once and in order. */
  holding(ids: readonly number[]): number[] {
    return unique(this.all(ids.filter((id) => this.has(id)))).sort((a, b) => a - b);
  }

  bind(expr: Expr): Expr {
    return renumbered(expr, (id) => this.at(id));
  }
}

export function unique<T>(items: readonly T[]): T[] {
  return [...new Set(items)];
}

export function layoutOf(ids: readonly number[]): number[][] {
  return ids.map((id) => [id]);
}

export function traitsOf({ columns, key, appendOnly, distribution, watermarks, isFinal }: Traits): Traits {
  return { columns, key, appendOnly, distribution, watermarks, isFinal };
}

export function typeOf(stream: Traits, id: number): DataType {
  return stream.columns.get(id) as DataType;
}

export function refIn(stream: Traits, id: number): Expr {
  return columnRef(id, typeOf(stream, id));
}

export function withColumns(stream: Traits, added: { id: number; type: DataType }[]): Map<number, DataType> {
  return new Map([...stream.columns, ...columnMap(added)]);
}

export function columnMap(columns: { id: number; type: DataType }[]): Map<number, DataType> {
  return new Map(columns.map(({ id, type }) => [id, type]));
}

export function isSingle(stream: Traits): boolean {
  return stream.distribution?.length === 0;
}

/** The columns among `ids` that the stream is hashed by, if rows that agree on `ids` already meet. */
export function hashedWithin(stream: Traits, ids: Ids): number[] | undefined {
  const chosen = stream.distribution?.map((equal) => equal.find((id) => ids.has(id)));
  return chosen?.every((id) => id !== undefined) ? chosen : undefined;
}

/** Inputs first, each once. */
export function topological<T extends { inputs: T[] }>(root: T): T[] {
  const order = new Set<T>();
  const visit = (item: T): void => {
    if (order.has(item)) return;
    for (const input of item.inputs) visit(input);
    order.add(item);
  };
  visit(root);
  return [...order];
}
