import { type Expr, renumbered } from '../../plan/expr.js';
import type { DataType } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import type { Branch, Logical, LogicalColumn } from '../logical.js';
import { type Computed, isVolatile } from './expressions.js';
import { exprsOf, freeIds, idsOf, mapColumns, mapExprs, outputColumns, rewritePlan, somePlan } from './tree.js';

/** Subqueries and CTEs are unfolded by copying, which can double a plan at each level of nesting. */
const MAX_COPIED_NODES = 20_000;

export interface Copy {
  plan: Logical;
  /** The copy's id for an id of the original. */
  idOf(id: number): number;
  rename(expr: Expr): Expr;
}

/** Hands out the column ids of one statement. */
export class Columns {
  private copiedNodes = 0;

  constructor(private nextId: number) {}

  fresh(name: string, type: DataType): LogicalColumn {
    return { id: this.nextId++, name, type };
  }

  like(column: LogicalColumn): LogicalColumn {
    return this.fresh(column.name, column.type);
  }

  define(name: string, expr: Expr): Computed {
    return { column: this.fresh(name, expr.type), expr };
  }

  /** The same plan under fresh ids. Its free columns stay as they are. */
  copy(plan: Logical): Copy {
    const ids = new Map<number, number>();
    const idOf = (id: number): number => ids.get(id) ?? id;
    const rename = (expr: Expr): Expr => renumbered(expr, idOf);
    const renameBranch = (branch: Branch): Branch => ({ ...branch, output: branch.output.map(idOf) });
    const copied = rewritePlan(plan, (original) => {
      if (++this.copiedNodes > MAX_COPIED_NODES) {
        throw new SqlError('54001', `query is too complex: it unfolds to more than ${MAX_COPIED_NODES} operators`, {
          hint: 'Move some of its subqueries into materialized views.',
        });
      }
      const node = mapColumns(mapExprs(original, rename), (column) => {
        const copy = this.like(column);
        ids.set(column.id, copy.id);
        return copy;
      });
      if (node.kind === 'setOperation') return { ...node, branches: node.branches.map(renameBranch) };
      if (node.kind !== 'recursiveUnion') return node;
      return { ...node, base: renameBranch(node.base), step: renameBranch(node.step) };
    });
    return { plan: copied, idOf, rename };
  }

  /** The plan in a form whose copies all give the same rows. */
  repeatable(plan: Logical): Logical {
    const varies = somePlan(plan, (node) => node.kind === 'limit' || exprsOf(node).some(isVolatile));
    if (!varies || freeIds(plan).size > 0) return plan;
    const columns = outputColumns(plan);
    const copy = this.copy(plan);
    return { kind: 'shared', body: { plan: copy.plan, output: idsOf(columns).map(copy.idOf) }, columns };
  }
}
