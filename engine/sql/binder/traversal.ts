import type { CommonTableExpr, Node, SelectStmt } from 'libpg-query';
import { resolveFunction } from '../../expr/resolve.js';
import { call, constant, type Expr } from '../../plan/expr.js';
import { arrayOf, BOOLEAN, INT8 } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import { atToken, nodeAs, required, stringsOf } from '../parser/ast.js';
import { fieldOf, rowOf, unify } from './coercion.js';
import { compare } from './comparisons.js';
import { bindExpr } from './descent.js';
import type { NamedExpr, Query, Scope } from './scope.js';

function invalid(code: string, message: string, syntax: CommonTableExpr): SqlError {
  return new SqlError(code, message, atToken(syntax.search_clause ?? syntax.cycle_clause ?? syntax));
}

/** The name under which a FROM list reads the CTE. */
function aliasIn(items: (Node | undefined)[], name: string | undefined): string | undefined {
  for (const item of items) {
    const [table, join] = [nodeAs(item, 'RangeVar'), nodeAs(item, 'JoinExpr')];
    if (table && table.relname === name && !table.schemaname) return table.alias?.aliasname ?? name;
    const alias = join && !join.alias && aliasIn([join.larg, join.rarg], name);
    if (alias) return alias;
  }
  return undefined;
}

/** The columns that SEARCH and CYCLE add to a recursive CTE. Each row's follow from those of the row that it came from. */
export class Traversal {
  /** The sort key of SEARCH, then the mark and the path of CYCLE. */
  readonly names: string[];
  private readonly searched: number[];
  private readonly tracked: number[];
  /** For a row that closes a cycle, and for any other. */
  private readonly marks: Expr[];

  constructor(
    private readonly syntax: CommonTableExpr,
    columns: string[],
    scope: Scope,
  ) {
    const { search_clause: search, cycle_clause: cycle } = syntax;
    const positions = (kind: string, list: Node[] | undefined): number[] =>
      stringsOf(list).map((name, i, names) => {
        if (!columns.includes(name))
          throw invalid('42601', `${kind} column "${name}" not in WITH query column list`, syntax);
        if (names.indexOf(name) < i)
          throw invalid('42701', `${kind} column "${name}" specified more than once`, syntax);
        return columns.indexOf(name);
      });
    this.searched = positions('search', search?.search_col_list);
    this.tracked = positions('cycle', cycle?.cycle_col_list);
    this.names = [search?.search_seq_column, cycle?.cycle_mark_column, cycle?.cycle_path_column].filter(
      (name) => name !== undefined,
    );
    const taken = this.names.find((name, i) => columns.includes(name) || this.names.indexOf(name) < i);
    if (taken) throw invalid('42601', `column name "${taken}" already used in WITH query column list`, syntax);
    const marks = cycle ? [cycle.cycle_mark_value, cycle.cycle_mark_default] : [];
    this.marks = cycle
      ? unify(
          marks.map((node) => bindExpr(required(node), scope)),
          'CYCLE',
        )
      : [];
  }

  /** The recursive term, giving also the added columns of the row that it read. */
  carrying(term: SelectStmt): SelectStmt {
    if (this.names.length === 0) return term;
    const { ctename } = this.syntax;
    if (term.larg)
      throw invalid(
        '42601',
        'with a SEARCH or CYCLE clause, the right side of the UNION must be a SELECT',
        this.syntax,
      );
    const alias = aliasIn(term.fromClause ?? [], ctename);
    if (!alias) {
      const message = `with a SEARCH or CYCLE clause, the recursive reference to WITH query "${ctename}" must be at the top level of its right-hand SELECT`;
      throw invalid('0A000', message, this.syntax);
    }
    const carried = this.names.map((name) => ({
      ResTarget: { val: { ColumnRef: { fields: [alias, name].map((sval) => ({ String: { sval } })) } } },
    }));
    return { ...term, targetList: [...(term.targetList ?? []), ...carried] };
  }

  /** @param carried The added columns of the row before; none in the base term. */
  extend(term: Query, carried: Expr[] = []): Query {
    const { search_clause: search, cycle_clause: cycle } = this.syntax;
    const fields = (positions: number[]): NamedExpr[] => positions.map((i) => term.outputs[i]);
    const appended = (path: Expr | undefined, row: Expr): Expr =>
      path ? resolveFunction('array_append', [path, row]) : call('array', [row], arrayOf(row.type));
    const added: Expr[] = [];
    let { plan } = term;
    if (search?.search_breadth_first) {
      const depth = carried[0]
        ? resolveFunction('+', [fieldOf(carried[0], 0), constant('1', INT8)])
        : constant('0', INT8);
      added.push(rowOf([{ name: '*DEPTH*', expr: depth }, ...fields(this.searched)]));
    } else if (search) added.push(appended(carried[0], rowOf(fields(this.searched))));
    if (cycle) {
      const [[mark, path], row, [closes, other]] = [carried.slice(-2), rowOf(fields(this.tracked)), this.marks];
      const isSeen = path && call('is not null', [resolveFunction('array_position', [path, row])], BOOLEAN);
      added.push(isSeen ? call('case', [isSeen, closes, other], other.type) : other, appended(path, row));
      if (mark) plan = { kind: 'filter', input: plan, predicate: compare('<>', mark, closes) };
    }
    return { plan, outputs: [...term.outputs, ...added.map((expr, i) => ({ name: this.names[i], expr }))], order: [] };
  }
}
