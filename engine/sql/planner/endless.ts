import type { Expr } from '../../plan/expr.js';
import type { Endless } from '../../plan/node.js';
import type { BackReference, Logical, RecursiveUnion } from '../logical.js';
import { isCall, isVolatile, references } from '../optimizer/expressions.js';
import { children, exprsOf, freeIds, idsOf, outputIds, recursionMark } from '../optimizer/tree.js';

/**
 * How to tell that a recursion will never end, for a recursive term that makes its rows from one row at a time.
 * The deciding columns are those that its conditions read, and those that their next values are computed from.
 * `origins` are their ids in the back reference.
 */
export function endlessnessOf({
  step,
  recursionId,
  all,
  columns,
}: RecursiveUnion): { endless: Endless; origins: number[] } | undefined {
  const recurs = (plan: Logical): boolean => freeIds(plan).has(recursionMark(recursionId));
  const definitions = new Map<number, Expr>();
  const conditions: Expr[] = [];
  let node = step.plan;
  while (node.kind !== 'backReference') {
    const inputs = children(node).filter(recurs);
    const isRowByRow =
      node.kind === 'join'
        ? node.joinType === 'inner' || (node.joinType !== 'full' && inputs[0] === node.left)
        : ['project', 'projectSet', 'filter'].includes(node.kind);
    if (!isRowByRow || inputs.length !== 1 || exprsOf(node).some(isVolatile)) return undefined;
    if (node.kind === 'project') for (const { column, expr } of node.computed) definitions.set(column.id, expr);
    else conditions.push(...exprsOf(node));
    [node] = inputs;
  }
  const fed = idsOf((node as BackReference).columns);
  const read = new Set(conditions.flatMap((condition) => references(condition)));
  for (const id of read) {
    const definition = definitions.get(id);
    for (const source of definition ? references(definition) : []) read.add(source);
    if (fed.includes(id)) read.add(step.output[fed.indexOf(id)]);
  }
  const deciding = [...columns.keys()].filter((position) => read.has(fed[position]));
  const origins = deciding.map((position) => fed[position]);
  if (!origins.every((id) => outputIds(step.plan).has(id))) return undefined;
  if (all) return { endless: { deciding }, origins };

  const defined = (expr: Expr): Expr => {
    const definition = expr.kind === 'column' && definitions.get(expr.index);
    return definition ? defined(definition) : expr;
  };
  const counter = columns.findIndex(({ type }, position) => {
    const next = defined({ kind: 'column', index: step.output[position], type });
    if (!['int2', 'int4', 'int8'].includes(type.kind) || !isCall(next, '+') || next.args.length !== 2) return false;
    const [previous, increment] = next.args.map(defined);
    const rises = increment.kind === 'constant' && Number(increment.text) > 0;
    return rises && previous.kind === 'column' && previous.index === fed[position];
  });
  return counter < 0 ? undefined : { endless: { deciding, counter }, origins };
}
