import type { Node, SelectStmt } from 'libpg-query';
import { volatilityOf } from '../../expr/resolve.js';
import { constant, type SortKey } from '../../plan/expr.js';
import { INT8 } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import { type Aggregate, type Logical, refTo } from '../logical.js';
import { at, nodeAs, nodesAs, required, stringsOf, tagOf } from '../parser/ast.js';
import { MAX_COLUMNS } from '../parser/split.js';
import { sortKey } from './aggregates.js';
import { settle } from './coercion.js';
import { columnNameOf } from './column-names.js';
import { copyOf } from './columns.js';
import { bindExpr, bindIn, bindPredicate } from './descent.js';
import { bindFromList } from './from.js';
import { aggregate, bindGroupBy, type Grouping } from './grouping.js';
import { expand, isExpansion } from './operands.js';
import { columnRefsIn, deferredIn, filtered, Projection, supply } from './plans.js';
import { type Clause, Level, nested, type Query, type Scope } from './scope.js';
import { declareWindows, keepInputOrder } from './windows.js';

type Output = Query['outputs'][number] & { node?: Node };

const ANYTHING = { aggregates: true, windows: true, sets: true };
const POSITIONAL_KEYS = new Set(['location', 'list_start', 'list_end', 'rexpr_list_start', 'rexpr_list_end']);

function isSame(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

function spelling(node: Node): string {
  return JSON.stringify(node, (key, value) => (POSITIONAL_KEYS.has(key) ? undefined : value));
}

function bareName(node: Node): string | undefined {
  const fields = nodeAs(node, 'ColumnRef')?.fields;
  return fields?.length === 1 ? stringsOf(fields)[0] : undefined;
}

export function bindTargets(nodes: Node[] | undefined, clause: Clause, scope: Scope): Output[] {
  const outputs = scope.level.within(clause, () =>
    nodesAs(nodes, 'ResTarget').flatMap(({ name, val, location }): Output[] => {
      const node = required(val);
      if (isExpansion(node)) return expand(node, scope).map((column) => ({ ...column, location }));
      return [{ name: name ?? columnNameOf(node), expr: bindExpr(node, scope), location, node }];
    }),
  );
  if (outputs.length > MAX_COLUMNS) throw new SqlError('54011', `target lists can have at most ${MAX_COLUMNS} entries`);
  return outputs;
}

/** The result column that an item of ORDER BY or GROUP BY names: by its number, its name, or the same words. */
export function findOutput(node: Node, outputs: Output[], construct: string): Output | undefined {
  const literal = nodeAs(node, 'A_Const');
  if (literal) {
    if (!literal.ival) throw new SqlError('42601', `non-integer constant in ${construct}`, at(node));
    const position = literal.ival.ival ?? 0;
    if (!outputs[position - 1])
      throw new SqlError('42P10', `${construct} position ${position} is not in select list`, at(node));
    return outputs[position - 1];
  }
  const name = bareName(node);
  if (name === undefined) {
    const words = spelling(node);
    return outputs.find(
      (output) => output.node && tagOf(output.node) === tagOf(node) && spelling(output.node) === words,
    );
  }
  const [output, ...others] = outputs.filter((candidate) => candidate.name === name);
  if (others.some(({ expr }) => !isSame(expr, output.expr)))
    throw new SqlError('42702', `${construct} "${name}" is ambiguous`, at(node));
  return output;
}

class Select {
  private readonly scope: Scope;
  private readonly outputs: Output[];
  private plan: Logical;
  private inherited: SortKey[];
  /** The items of ORDER BY and DISTINCT ON that are not in the select list. */
  private readonly extras: Output[] = [];

  constructor(
    private readonly syntax: SelectStmt,
    outer: Scope,
  ) {
    const level = new Level();
    const from = bindFromList(syntax.fromClause, nested(outer, { level }));
    this.scope = nested(outer, { level, items: from.items });
    this.inherited = from.order ?? [];
    level.inputOrder = from.order?.length ? from.order : (from.naturalOrder ?? []);
    declareWindows(syntax.windowClause, level);
    this.outputs = bindTargets(syntax.targetList, { name: 'SELECT', ...ANYTHING }, this.scope);
    this.plan = filtered(this.scope, from.plan, bindPredicate({ name: 'WHERE' }, syntax.whereClause, this.scope));
  }

  bind(): Query {
    const { syntax, scope, outputs, extras } = this;
    const { level } = scope;
    const having = { expr: bindPredicate({ name: 'HAVING', aggregates: true }, syntax.havingClause, scope) };
    const sorted = nodesAs(syntax.sortClause, 'SortBy').map((key) => ({
      key,
      item: this.item(required(key.node), 'ORDER BY'),
    }));
    const isDistinct = syntax.distinctClause?.length === 1 && !tagOf(syntax.distinctClause[0]);
    if (isDistinct && extras.length > 0) {
      throw new SqlError(
        '42P10',
        'for SELECT DISTINCT, ORDER BY expressions must appear in select list',
        at(extras[0].node),
      );
    }
    const distinctOn = isDistinct ? [] : (syntax.distinctClause ?? []).map((node) => this.item(node, 'DISTINCT ON'));
    this.checkDistinctOn(
      distinctOn,
      sorted.map(({ item }) => item),
    );

    const grouping = this.bindGrouping();
    if (syntax.groupClause || having.expr || level.aggregates.length > 0 || level.groupings.length > 0) {
      const above = [...outputs, ...extras].map(({ expr }) => ({ expr }));
      this.plan = filtered(scope, aggregate(scope, this.plan, grouping, [...above, having]), having.expr);
      for (const [i, output] of [...outputs, ...extras].entries()) output.expr = above[i].expr;
      this.inherited = [];
    } else keepInputOrder(level, this.inherited);
    const keys = [...distinctOn, ...sorted.map(({ item }) => item)];
    // As in PostgreSQL, sets that nothing sorts by are expanded after the sort, and so after DISTINCT ON has chosen.
    const postponesSets = distinctOn.length > 0 && sorted.length > 0 && !keys.some((item) => this.returnsSet(item));
    const postponed = postponesSets ? outputs.filter((item) => this.returnsSet(item)) : [];
    this.project(
      [...outputs, ...extras].filter((item) => !postponed.includes(item)),
      isDistinct,
    );
    if (isDistinct) this.removeDuplicates();
    const order = sorted.map(({ key, item }) => sortKey(key, item.expr));
    if (distinctOn.length > 0) {
      const partitionBy = distinctOn.map(({ expr }) => expr);
      const within = order.filter((_, i) => !distinctOn.includes(sorted[i].item));
      const tieBreakers = within.length > 0 ? within : this.inherited;
      this.plan = {
        kind: 'limit',
        input: this.plan,
        partitionBy,
        order: tieBreakers,
        limit: constant('1', INT8),
        withTies: false,
      };
    }
    this.project(postponed, false);
    const result = outputs.map(({ name, expr, location }) => ({ name, expr, location }));
    return {
      plan: this.plan,
      outputs: result,
      order: order.length > 0 || syntax.distinctClause ? order : this.inherited,
    };
  }

  private item(node: Node, construct: string): Output {
    let output = findOutput(node, this.outputs, construct);
    if (!output) {
      const expr = settle(bindIn({ name: construct, ...ANYTHING }, node, this.scope));
      output = [...this.outputs, ...this.extras].find((other) => isSame(other.expr, expr));
      if (!output) {
        output = { name: columnNameOf(node), expr, node };
        this.extras.push(output);
      }
    }
    output.expr = settle(output.expr);
    return output;
  }

  private checkDistinctOn(distinctOn: Output[], sorted: Output[]): void {
    const isAmong = (list: Output[], item: Output): boolean => list.some(({ expr }) => isSame(expr, item.expr));
    const firstOther = sorted.findIndex((item) => !isAmong(distinctOn, item));
    const stray = firstOther >= 0 && distinctOn.find((item) => !isAmong(sorted.slice(0, firstOther), item));
    if (stray)
      throw new SqlError(
        '42P10',
        'SELECT DISTINCT ON expressions must match initial ORDER BY expressions',
        at(this.syntax.distinctClause?.[distinctOn.indexOf(stray)]),
      );
  }

  private bindGrouping(): Grouping {
    const { syntax, scope } = this;
    return bindGroupBy(syntax.groupClause ?? [], syntax.groupDistinct ?? false, (node) => {
      // Here, unlike in ORDER BY, a name means an input column first.
      const name = bareName(node);
      // Where several inputs have it, PostgreSQL refuses; RisingWave's tools count on its meaning the result column.
      const inputs = scope.items.flatMap((item) => (item.qualifiedOnly ? [] : item.columns));
      const isInput = inputs.filter((column) => column.name === name).length === 1;
      const output = isInput ? undefined : findOutput(node, this.outputs, 'GROUP BY');
      if (!output) return settle(bindIn({ name: 'GROUP BY', sets: true }, node, scope));
      output.expr = settle(output.expr);
      const needed = [...deferredIn(scope, output.expr).keys()];
      const read = new Set(columnRefsIn([output.expr, needed]).map(({ index }) => index));
      if ([...scope.level.aggregates, ...scope.level.groupings].some(({ column }) => read.has(column.id))) {
        throw new SqlError('42803', 'aggregate functions are not allowed in GROUP BY', at(output.node));
      }
      if (needed.some(({ kind }) => kind === 'window'))
        throw new SqlError('42P20', 'window functions are not allowed in GROUP BY', at(output.node));
      return copyOf(output.expr);
    });
  }

  private returnsSet({ expr }: Output): boolean {
    return [...deferredIn(this.scope, expr).keys()].some(({ kind }) => kind === 'set');
  }

  /** Gives every item a column, but a literal of unknown type. */
  private project(items: Output[], isDistinct: boolean): void {
    const input = supply(
      this.scope,
      this.plan,
      items.map(({ expr }) => expr),
    );
    const projection = new Projection(this.scope.binder);
    for (const item of items) {
      if (item.expr.kind === 'column' || (item.expr.type.kind === 'unknown' && !isDistinct)) continue;
      item.expr = refTo(projection.add(item.expr, item.name, { isShared: volatilityOf(item.expr) !== 'volatile' }));
    }
    this.plan = projection.over(input);
  }

  private removeDuplicates(): void {
    const groupBy: Aggregate['groupBy'] = [];
    for (const output of this.outputs) {
      const { name, expr } = output;
      const known = groupBy.find((key) => isSame(key.expr, expr));
      const key = known ?? { column: this.scope.binder.column(name, expr.type), expr };
      if (!known) groupBy.push(key);
      output.expr = refTo(key.column);
    }
    this.plan = { kind: 'aggregate', input: this.plan, groupBy, calls: [] };
  }
}

/** One SELECT, up to its ORDER BY. */
export function bindSelect(syntax: SelectStmt, outer: Scope): Query {
  return new Select(syntax, outer).bind();
}
