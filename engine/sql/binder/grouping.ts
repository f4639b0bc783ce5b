import type { GroupingFunc, Node } from 'libpg-query';
import { type AggregateCall, call, constant, type Expr } from '../../plan/expr.js';
import { BOOLEAN, INT4 } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import { type Aggregate, DIRECT_ARGUMENT, type Logical, refTo } from '../logical.js';
import { atToken, nodeAs } from '../parser/ast.js';
import { integer } from './coercion.js';
import { copyOf } from './columns.js';
import { bindAll } from './descent.js';
import { owningLevel } from './owning-level.js';
import { deferredIn, supply } from './plans.js';
import type { Scope } from './scope.js';

const MAX_GROUPING_SETS = 4096;
const MAX_GROUPING_ARGUMENTS = 31;

export interface Grouping {
  keys: Expr[];
  /** Positions in `keys`. Plain GROUP BY is one set. */
  sets: number[][];
}

function keyOf(expr: Expr): string {
  return JSON.stringify(expr);
}

function product(lists: number[][][]): number[][] {
  if (lists.reduce((count, list) => count * list.length, 1) > MAX_GROUPING_SETS) {
    throw new SqlError('54001', `too many grouping sets present (maximum ${MAX_GROUPING_SETS})`);
  }
  return lists.reduce((sets, list) => sets.flatMap((set) => list.map((other) => [...set, ...other])), [[]]);
}

export function bindGroupBy(nodes: Node[], distinct: boolean, bindKey: (node: Node) => Expr): Grouping {
  const keys: Expr[] = [];
  const positions = new Map<string, number>();
  const unit = (node: Node): number[] => {
    const row = nodeAs(node, 'RowExpr');
    if (row?.row_format === 'COERCE_IMPLICIT_CAST') return (row.args ?? []).flatMap(unit);
    const expr = bindKey(node);
    const position = positions.get(keyOf(expr)) ?? keys.push(expr) - 1;
    positions.set(keyOf(expr), position);
    return [position];
  };
  const setsOf = (node: Node): number[][] => {
    if (!('GroupingSet' in node)) return [unit(node)];
    const { kind, content = [] } = node.GroupingSet;
    if (kind === 'GROUPING_SET_SETS') return content.flatMap(setsOf);
    const units = content.map(unit);
    if (kind === 'GROUPING_SET_CUBE') return product(units.map((columns) => [columns, []]));
    return [...units.map((_, i) => units.slice(0, units.length - i).flat()), []];
  };
  const sets = product(nodes.map(setsOf)).map((set) => [...new Set(set)].sort((a, b) => a - b));
  return { keys, sets: distinct ? [...new Map(sets.map((set) => [set.join(), set])).values()] : sets };
}

export function bindGrouping({ args, location }: GroupingFunc, scope: Scope): Expr {
  const { binder } = scope;
  const bound = scope.level.within({ name: 'GROUPING' }, () => bindAll(args, scope));
  const { level } = owningLevel(bound, scope);
  if (!level.clause.aggregates)
    throw new SqlError('42803', `grouping operations are not allowed in ${level.clause.name}`);
  if (bound.length > MAX_GROUPING_ARGUMENTS) throw new SqlError('54023', 'GROUPING must have fewer than 32 arguments');
  return level.once(['grouping', bound], () => {
    const column = binder.column('grouping', INT4);
    level.groupings.push({ column, args: bound, location });
    return column;
  });
}

/** Turns what is computed above an aggregate into terms of its columns, or says which column is not grouped. */
class Regrouper {
  private readonly positions: Map<string, number>;
  private readonly seen = new Set<object>();

  constructor(
    private readonly scope: Scope,
    private readonly node: Aggregate,
    private readonly sets: number[][],
  ) {
    this.positions = new Map(node.groupBy.map(({ expr }, i) => [keyOf(expr), i]));
  }

  positionOf(expr: Expr): number | undefined {
    return this.positions.get(keyOf(expr));
  }

  /** A constant that is a key is NULL in the sets that leave it out. */
  ofResult(expr: Expr): Expr {
    const position = this.sets.length > 1 && !('args' in expr) ? this.positionOf(expr) : undefined;
    return position === undefined ? expr : refTo(this.node.groupBy[position].column);
  }

  /** Replaces expressions within a holder (an output, a sort key, a subquery's plan) in place. */
  visit(holder: unknown): void {
    if (typeof holder !== 'object' || holder === null || this.seen.has(holder)) return;
    this.seen.add(holder);
    const parts = holder as Record<string, Expr | undefined>;
    for (const key in parts) {
      const part = parts[key];
      if (key === 'type' || key === 'relation') continue;
      if (part?.kind === 'column' || part?.kind === 'call' || part?.kind === 'udf') parts[key] = this.rewrite(part);
      else this.visit(part);
    }
  }

  private rewrite(expr: Expr): Expr {
    if (expr.kind === 'constant' || expr.kind === 'parameter') return expr;
    const position = this.positionOf(expr) ?? (expr.kind === 'column' ? this.dependentKey(expr) : undefined);
    if (position !== undefined) return refTo(this.node.groupBy[position].column);
    if (expr.kind !== 'column') return { ...expr, args: expr.args.map((arg) => this.rewrite(arg)) };
    const { binder, level } = this.scope;
    const source = binder.resolved.get(expr.index);
    if (source?.level !== level) return expr;
    throw new SqlError(
      '42803',
      `column "${source.name}" must appear in the GROUP BY clause or be used in an aggregate function`,
      atToken({ location: binder.locations.get(expr) }),
    );
  }

  /** A column of a table whose primary key is grouped joins the keys. */
  private dependentKey(ref: Expr & { kind: 'column' }): number | undefined {
    const item = this.scope.items.find(
      ({ primaryKey, columns }) =>
        primaryKey && columns.some(({ expr }) => expr.kind === 'column' && expr.index === ref.index),
    );
    const isGrouped = (expr: Expr): boolean => this.sets.every((set) => set.includes(this.positionOf(expr) ?? -1));
    if (!item?.primaryKey?.every(isGrouped)) return undefined;
    const position =
      this.node.groupBy.push({ column: this.scope.binder.column('key', ref.type), expr: { ...ref } }) - 1;
    this.positions.set(keyOf(ref), position);
    for (const set of this.sets) set.push(position);
    return position;
  }
}

function directArgumentsOf({ directArgs = [], filter }: AggregateCall): Expr[] {
  const marked = (expr: Expr): Expr[] => {
    if (expr.kind !== 'call') return [];
    return expr.name === DIRECT_ARGUMENT ? [...expr.args] : expr.args.flatMap(marked);
  };
  return [...directArgs, ...(filter ? marked(filter) : [])];
}

/** Puts the level's aggregates over `input`. `above` holds the expressions that are computed from them. */
export function aggregate(scope: Scope, input: Logical, { keys, sets }: Grouping, above: { expr?: Expr }[]): Logical {
  const { binder, level } = scope;
  const groupBy = keys.map((expr) => ({ column: binder.column('key', expr.type), expr: copyOf(expr) }));
  const node: Aggregate = { kind: 'aggregate', input, groupBy, calls: level.aggregates };
  node.input = supply(scope, input, [groupBy, level.aggregates]);
  const regrouper = new Regrouper(scope, node, sets);
  // Direct arguments are over the input, but may read only what is grouped.
  regrouper.visit(level.aggregates.map(({ call }) => directArgumentsOf(call)));
  for (const deferred of deferredIn(scope, above).keys()) regrouper.visit(deferred);
  regrouper.visit(above);
  for (const holder of above) holder.expr &&= regrouper.ofResult(holder.expr);
  const setColumn = binder.column('set', INT4);
  if (sets.length > 1) node.groupingSets = { sets, setColumn };
  const computed = level.groupings.map(({ column, args, location }) => {
    const positions = args.map((arg) => regrouper.positionOf(arg) ?? -1);
    if (positions.includes(-1)) {
      throw new SqlError(
        '42803',
        'arguments to GROUPING must be grouping expressions of the associated query level',
        atToken({ location }),
      );
    }
    const masks = sets.map((set) =>
      integer(positions.reduce((mask, position) => mask * 2 + (set.includes(position) ? 0 : 1), 0)),
    );
    const branches = masks.flatMap((mask, i) => [call('=', [refTo(setColumn), integer(i)], BOOLEAN), mask]);
    return { column, expr: sets.length > 1 ? call('case', [...branches, constant(null, INT4)], INT4) : masks[0] };
  });
  return computed.length > 0 ? { kind: 'project', input: node, computed } : node;
}
