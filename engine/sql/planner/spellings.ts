import { hasSpellings } from '../../expr/coercion.js';
import { type AggregateCall, call, type Expr } from '../../plan/expr.js';
import { TEXT } from '../../types/data-type.js';
import { type Aggregate, refTo } from '../logical.js';
import { type Computed, isVolatile, references } from '../optimizer/expressions.js';
import type { Lowering } from './lowering.js';
import { assuming, projected } from './operators.js';
import type { Stream } from './stream.js';

/**
 * A group is stored under the key of its first row, and a counted value likewise. Where rows leave, that spelling can
 * outlive its row: '1 month' stays though only '30 days' is left. So such a key is given as the least text among the
 * group's present rows, and such an extreme is taken from the rows themselves.
 */
export function withPresentSpellings(
  { columns }: Lowering,
  input: Stream,
  plan: Aggregate,
  lower: (plan: Aggregate) => Stream,
): Stream {
  const calls = plan.calls.map(({ column, call }) => ({ column, call: fromRows(call) }));
  const shown: Computed[] = [];
  const shownAs = new Map<number, number>();
  const groupBy = plan.groupBy.map((key) => {
    const { column, expr } = key;
    const closesWindows = references(expr).some((id) => input.watermarks.includes(id));
    if (!hasSpellings(expr.type) || references(expr).length === 0 || closesWindows || isVolatile(expr)) return key;
    const [stored, text] = [columns.like(column), columns.fresh('spelling', TEXT)];
    calls.push({ column: text, call: { name: 'min', args: [textOf(expr)], distinct: false, order: [], type: TEXT } });
    shown.push({ column, expr: call('respell', [refTo(stored), refTo(text)], column.type) });
    shownAs.set(stored.id, column.id);
    return { column: stored, expr };
  });
  const groups = lower({ ...plan, groupBy, calls });
  if (shown.length === 0) return groups;
  // What is shown equals what is stored, so it serves as the key, and hashes alike.
  const rename = (id: number): number => shownAs.get(id) ?? id;
  return assuming(projected(groups, shown), {
    key: groups.key?.map(rename) ?? null,
    distribution: groups.distribution?.map((equal) => equal.map(rename)) ?? null,
  });
}

function textOf(expr: Expr): Expr {
  return call('spelling', [expr], TEXT);
}

/** Floats stay counted: their only equal spellings are those of zero. */
function fromRows(aggregate: AggregateCall): AggregateCall {
  const { name, args, functionId, type } = aggregate;
  const isExtreme = (name === 'min' || name === 'max') && functionId === undefined;
  if (!isExtreme || !hasSpellings(args[0].type) || type.kind.startsWith('float')) return aggregate;
  return { ...aggregate, name: `arg_${name}`, args: [args[0], args[0]] };
}
