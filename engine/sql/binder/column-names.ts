import type { Node, SelectStmt } from 'libpg-query';
import { nodeAs, nodesAs, stringsOf } from '../parser/ast.js';

export const UNNAMED = '?column?';

/** A weak name gives way to that of a cast or CASE around it. */
interface Guess {
  name: string;
  isWeak?: boolean;
}

function lastName(nodes: Node[] | undefined): Guess | undefined {
  const name = nodes?.findLast((node) => 'String' in node);
  return name && { name: stringsOf([name])[0] };
}

function firstColumnName(select: SelectStmt | undefined): string {
  if (select?.larg) return firstColumnName(select.larg);
  if (select?.valuesLists) return 'column1';
  const [target] = nodesAs(select?.targetList, 'ResTarget');
  return target?.name ?? (target?.val ? columnNameOf(target.val) : UNNAMED);
}

function orWeak(guess: Guess | undefined, name: string): Guess {
  return guess && !guess.isWeak ? guess : { name, isWeak: true };
}

function guessName(node: Node | undefined): Guess | undefined {
  if (!node) return undefined;
  if ('ColumnRef' in node) return lastName(node.ColumnRef.fields);
  if ('A_Indirection' in node) return lastName(node.A_Indirection.indirection) ?? guessName(node.A_Indirection.arg);
  if ('FuncCall' in node) return lastName(node.FuncCall.funcname);
  if ('A_Expr' in node) return node.A_Expr.kind === 'AEXPR_NULLIF' ? { name: 'nullif' } : undefined;
  if ('TypeCast' in node)
    return orWeak(guessName(node.TypeCast.arg), lastName(node.TypeCast.typeName?.names)?.name ?? 'struct');
  if ('CollateClause' in node) return guessName(node.CollateClause.arg);
  if ('CaseExpr' in node) return orWeak(guessName(node.CaseExpr.defresult), 'case');
  if ('GroupingFunc' in node) return { name: 'grouping' };
  if ('MergeSupportFunc' in node) return { name: 'merge_action' };
  if ('A_ArrayExpr' in node) return { name: 'array' };
  if ('RowExpr' in node) return { name: 'row' };
  if ('CoalesceExpr' in node) return { name: 'coalesce' };
  if ('MinMaxExpr' in node) return { name: node.MinMaxExpr.op === 'IS_GREATEST' ? 'greatest' : 'least' };
  if ('SQLValueFunction' in node) return { name: valueFunctionName(node.SQLValueFunction.op) };
  if (!('SubLink' in node)) return undefined;
  const { subLinkType, subselect } = node.SubLink;
  if (subLinkType === 'EXISTS_SUBLINK') return { name: 'exists' };
  if (subLinkType === 'ARRAY_SUBLINK') return { name: 'array' };
  return subLinkType === 'EXPR_SUBLINK' ? { name: firstColumnName(nodeAs(subselect, 'SelectStmt')) } : undefined;
}

/** `SVFOP_CURRENT_TIMESTAMP_N` is `current_timestamp`. */
export function valueFunctionName(op = ''): string {
  return op.slice('SVFOP_'.length, op.endsWith('_N') ? -2 : undefined).toLowerCase();
}

/** The name that PostgreSQL gives a result column without an alias. */
export function columnNameOf(node: Node): string {
  return guessName(node)?.name ?? UNNAMED;
}
