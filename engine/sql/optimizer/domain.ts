import { call, constant, type Expr } from '../../plan/expr.js';
import { sameType } from '../../types/names.js';
import {
  type Aggregate,
  type Branch,
  type Join,
  type Logical,
  type LogicalColumn,
  oneRow,
  type RecursiveUnion,
  refTo,
  type Values,
} from '../logical.js';
import type { Columns } from './columns.js';
import {
  and,
  type Computed,
  comparison,
  conjuncts,
  type Ids,
  isEquality,
  isVolatile,
  readsAny,
  readsOnly,
  substitute,
  test,
} from './expressions.js';
import { notDistinct } from './predicates.js';
import {
  aggregate,
  dependsOn,
  exprsOf,
  filter,
  idsOf,
  join,
  mapExprs,
  outputIds,
  project,
  recursionMark,
  unionAll,
} from './tree.js';

/** A plan with columns that tell, for each row, which value of the domain it belongs to. */
export interface Scoped {
  plan: Logical;
  scope: LogicalColumn[];
}

interface DomainOptions {
  /** The plan may be evaluated for no value outside the domain: it might fail there, or never end. */
  isExact: boolean;
  /** The marks of the recursions whose back references carry the scope. */
  recursions?: number[];
}

const ZERO_WHEN_EMPTY = new Set(['count', 'regr_count', 'approx_count_distinct']);

/**
 * Evaluates a dependent plan for all values of its outer columns at once, after Neumann and Kemper, "Unnesting
 * Arbitrary Queries": the set of those values, the domain, is joined in where the plan reads them, and every operator
 * above works within each value.
 */
export class Domain {
  private readonly dependencies: Ids;

  /**
   * @param values Gives the domain anew for each place that needs it.
   */
  constructor(
    private readonly columns: Columns,
    private readonly outer: LogicalColumn[],
    private readonly values: () => Scoped,
    private readonly options: DomainOptions,
  ) {
    this.dependencies = new Set([...idsOf(outer), ...(options.recursions ?? [])]);
  }

  push(plan: Logical): Scoped {
    if (!dependsOn(plan, this.dependencies)) {
      const domain = this.values();
      const isUnit = plan.kind === 'values' && plan.rows.length === 1 && plan.columns.length === 0;
      return isUnit ? domain : { plan: join('inner', plan, domain.plan), scope: domain.scope };
    }
    switch (plan.kind) {
      case 'filter':
        return this.scopeByEqualities(plan) ?? this.pushBelow(plan);
      case 'project':
      case 'projectSet':
      case 'hop':
        return this.pushBelow(plan);
      case 'window':
      case 'limit': {
        const { plan: node, scope } = this.pushBelow(plan);
        return { plan: { ...node, partitionBy: [...scope.map(refTo), ...node.partitionBy] }, scope };
      }
      case 'aggregate':
        return plan.groupBy.length > 0 ? this.group(plan) : this.aggregateFor(this.values(), plan);
      case 'join':
        return this.pushIntoJoin(plan);
      case 'values':
        return this.push(this.rowsAsProjections(plan));
      case 'setOperation': {
        const scope = this.freshScope();
        const branches = plan.branches.map((branch) => this.pushIntoBranch(branch));
        return { plan: unionAll(branches, [...plan.columns, ...scope]), scope };
      }
      case 'recursiveUnion':
        return this.pushIntoRecursion(plan);
      case 'backReference': {
        const scope = this.freshScope();
        return { plan: { ...plan, columns: [...plan.columns, ...scope] }, scope };
      }
      default:
        throw new Error(`a ${plan.kind} cannot be correlated`);
    }
  }

  pushIntoBranch(branch: Branch): Branch {
    const { plan, scope } = this.push(branch.plan);
    return { plan, output: [...branch.output, ...idsOf(scope)] };
  }

  /** Gives each row of `rows` the results of an aggregate with no groups, which has them even where it has no input. */
  aggregateFor(rows: Scoped, plan: Aggregate): Scoped {
    const counts: Computed[] = [];
    const calls = plan.calls.map((item) => {
      if (!ZERO_WHEN_EMPTY.has(item.call.name)) return item;
      const { type } = item.column;
      const column = this.columns.like(item.column);
      counts.push({ column: item.column, expr: call('coalesce', [refTo(column), constant('0', type)], type) });
      return { ...item, column };
    });
    const groups = this.group({ ...plan, calls });
    const joined = join(
      'left',
      rows.plan,
      groups.plan,
      and(notDistinct(rows.scope.map(refTo), groups.scope.map(refTo))),
    );
    return { plan: project(joined, counts), scope: rows.scope };
  }

  private freshScope(): LogicalColumn[] {
    return this.outer.map((column) => this.columns.like(column));
  }

  private localize<T extends Logical>(plan: T, scope: LogicalColumn[]): T {
    const local = new Map(this.outer.map((column, i) => [column.id, refTo(scope[i])]));
    return mapExprs(plan, (expr) => substitute(expr, local));
  }

  private pushBelow<T extends Logical & { input: Logical }>(plan: T): { plan: T; scope: LogicalColumn[] } {
    const { plan: input, scope } = this.push(plan.input);
    return { plan: this.localize({ ...plan, input }, scope), scope };
  }

  private group(plan: Aggregate): Scoped {
    const { plan: node, scope } = this.pushBelow(plan);
    const keys = scope.map((column) => this.columns.define(column.name, refTo(column)));
    return { plan: { ...node, groupBy: [...keys, ...node.groupBy] }, scope: keys.map(({ column }) => column) };
  }

  /**
   * Where every outer column is equated with an inner value, that value is the scope, and the domain is not needed.
   * It covers more than the domain.
   */
  private scopeByEqualities(plan: Logical): Scoped | undefined {
    if (this.options.isExact) return undefined;
    const conditions: Expr[] = [];
    const withoutFilters = (node: Logical): Logical => {
      if (!dependsOn(node, this.dependencies) || exprsOf(node).some(isVolatile)) return node;
      if (node.kind === 'project') return { ...node, input: withoutFilters(node.input) };
      if (node.kind !== 'filter') return node;
      conditions.unshift(...conjuncts(node.predicate));
      return withoutFilters(node.input);
    };
    const input = withoutFilters(plan);
    if (dependsOn(input, this.dependencies)) return undefined;
    const keys: Computed[] = [];
    for (const column of this.outer) {
      const isOuter = (side: Expr): boolean => side.kind === 'column' && side.index === column.id;
      const isInner = (side: Expr): boolean => readsOnly(side, outputIds(input)) && sameType(side.type, column.type);
      const found = conditions.map((condition) => comparison(condition, isOuter, isInner));
      const position = found.findIndex(isEquality);
      const equality = found[position];
      if (!equality) return undefined;
      keys.push(this.columns.define(column.name, equality.right));
      conditions.splice(position, 1, ...(equality.operator === '=' ? [test('is not null', equality.right)] : []));
    }
    const scope = keys.map(({ column }) => column);
    return { plan: this.localize(filter(project(input, keys), conditions), scope), scope };
  }

  private pushIntoJoin(plan: Join): Scoped {
    const [leftDepends, rightDepends] = [plan.left, plan.right].map((side) => dependsOn(side, this.dependencies));
    if (!rightDepends && plan.joinType !== 'full') {
      const { plan: left, scope } = this.push(plan.left);
      return { plan: this.localize({ ...plan, left }, scope), scope };
    }
    const right = this.push(plan.right);
    if (!leftDepends && plan.joinType === 'inner') {
      return { plan: this.localize({ ...plan, right: right.plan }, right.scope), scope: right.scope };
    }
    const left = this.push(plan.left);
    const condition = and([...notDistinct(left.scope.map(refTo), right.scope.map(refTo)), plan.condition]);
    const joined = this.localize({ ...plan, left: left.plan, right: right.plan, condition }, left.scope);
    if (plan.joinType !== 'full') return { plan: joined, scope: left.scope };
    const either = left.scope.map((column, i) =>
      this.columns.define(column.name, call('coalesce', [refTo(column), refTo(right.scope[i])], column.type)),
    );
    return { plan: project(joined, either), scope: either.map(({ column }) => column) };
  }

  private rowsAsProjections(plan: Values): Logical {
    const branches = plan.rows.map((row): Branch => {
      const computed = row.map((expr, i) => this.columns.define(plan.columns[i].name, expr));
      const output = computed.map(({ column }) => column.id);
      if (row.some((expr) => readsAny(expr, this.dependencies))) {
        return { plan: project(oneRow(), computed), output };
      }
      return { plan: { kind: 'values', rows: [row], columns: computed.map(({ column }) => column) }, output };
    });
    return unionAll(branches, plan.columns);
  }

  private pushIntoRecursion(plan: RecursiveUnion): Scoped {
    const recursions = [...(this.options.recursions ?? []), recursionMark(plan.recursionId)];
    const within = new Domain(this.columns, this.outer, this.values, { isExact: true, recursions });
    const scope = this.freshScope();
    const [base, step] = [within.pushIntoBranch(plan.base), within.pushIntoBranch(plan.step)];
    return { plan: { ...plan, base, step, columns: [...plan.columns, ...scope] }, scope };
  }
}

/** The distinct values of some columns of a plan. */
export function distinctValues(plan: Logical, of: LogicalColumn[], columns: Columns): Scoped {
  const copy = columns.copy(plan);
  const keys = of.map((column) => columns.define(column.name, copy.rename(refTo(column))));
  return { plan: aggregate(copy.plan, keys), scope: keys.map(({ column }) => column) };
}
