import { type Expr, renumbered, TRUE } from '../../plan/expr.js';
import type { JoinType } from '../../plan/node.js';
import { unsupported } from '../../types/sql-error.js';
import {
  and,
  type Comparison,
  comparison,
  isEquality,
  isVolatile,
  over,
  readsAny,
  readsOnly,
  references,
} from '../optimizer/expressions.js';
import { expiriesOf } from './expiry.js';
import type { Lowering } from './lowering.js';
import { assuming, exchanged, projected } from './operators.js';
import { type Distribution, hashedWithin, isSingle, SINGLE, type Stream } from './stream.js';

export function idsIn(stream: Stream): Set<number> {
  return new Set(stream.columns.keys());
}

interface Side {
  stream: Stream;
  keys: number[];
}

/** Hashes both sides by the same keys, keeping a side where it is if that serves. */
function colocated(left: Side, right: Side): { streams: Stream[]; positions: number[] } {
  if (isSingle(left.stream) && isSingle(right.stream)) return { streams: [left.stream, right.stream], positions: [] };
  const present = ({ stream, keys }: Side): number[] | undefined =>
    isSingle(stream) ? undefined : hashedWithin(stream, new Set(keys))?.map((id) => keys.indexOf(id));
  const positions = present(left) ?? present(right) ?? [...left.keys.keys()];
  const streams = [left, right].map(({ stream, keys }) => {
    const hashed = positions.map((position) => keys[position]);
    const { distribution } = stream;
    const fits = distribution?.length === hashed.length && hashed.every((id, i) => distribution[i].includes(id));
    return fits ? stream : exchanged(stream, hashed);
  });
  return { streams, positions };
}

/** A row's matches agree on the join keys, so the rest of their key tells them apart. */
function keyOf(type: JoinType, left: Side, right: Side, marker: number[]): number[] | null {
  const [leftKey, rightKey] = [left.stream.key, right.stream.key];
  if (leftKey === null || rightKey === null) return null;
  if (type === 'semi' || type === 'anti') return leftKey;
  if (type === 'full') return [...leftKey, ...rightKey, ...marker];
  const fromLeft = [...leftKey, ...rightKey.filter((id) => !right.keys.includes(id))];
  const fromRight = [...rightKey, ...leftKey.filter((id) => !left.keys.includes(id))];
  return type === 'inner' && fromRight.length < fromLeft.length ? fromRight : fromLeft;
}

function distributionOf(type: JoinType, left: Stream, right: Stream): Distribution {
  if (isSingle(left)) return SINGLE;
  if (type === 'full') return null;
  return (
    left.distribution?.map((equal, i) => (type === 'inner' ? [...equal, ...(right.distribution?.[i] ?? [])] : equal)) ??
    null
  );
}

export function joined(
  lowering: Lowering,
  type: JoinType,
  leftInput: Stream,
  rightInput: Stream,
  conditions: Expr[],
  isTemporal = false,
): Stream {
  lowering.refuseClock(conditions);
  const equalities: Comparison[] = [];
  const rest = conditions.filter((condition) => {
    const found = comparison(condition, over(idsIn(leftInput)), over(idsIn(rightInput)));
    if (isEquality(found)) equalities.push(found);
    return !isEquality(found);
  });
  const settled = settleVolatile(lowering, [leftInput, rightInput], rest);
  const sides = (['left', 'right'] as const).map((name, i): Side => {
    const exprs = equalities.map((equality) => equality[name]);
    const { stream, idOf } = lowering.compute(settled.streams[i], exprs);
    return { stream, keys: exprs.map(idOf) };
  });
  const { streams, positions } = colocated(sides[0], sides[1]);
  // Without it a padded left row and a padded right row could both have a key of NULLs.
  const marker = type === 'full' && lowering.isIncremental ? [lowering.columns.define('has_left', TRUE)] : [];
  const keyedLeft = lowering.keyed(streams[0]);
  const left: Side = { stream: assuming(projected(keyedLeft, marker), { key: keyedLeft.key }), keys: sides[0].keys };
  const right: Side = { stream: lowering.keyed(streams[1]), keys: sides[1].keys };
  const residual = settled.conditions;
  const hasWatermarks = (position: number): boolean =>
    [left, right].every(({ stream, keys }) => stream.watermarks.includes(keys[position]));
  const windowKey = isTemporal ? undefined : [...left.keys.keys()].find(hasWatermarks);
  const expiries = isTemporal || windowKey !== undefined ? [] : expiriesOf(type, [left.stream, right.stream], residual);
  const showsRight = type !== 'semi' && type !== 'anti';
  const marked = [left, right]
    .slice(0, showsRight ? 2 : 1)
    .flatMap(({ keys }, side) => [
      ...keys.filter((_, position) => hasWatermarks(position)),
      ...expiries.filter((expiry) => expiry.side === side).map(({ column }) => column),
    ]);
  const onlyGrows = isTemporal || (right.stream.appendOnly && (type === 'inner' || type === 'semi'));
  const reads = [left, right].flatMap(({ stream, keys }) => [...keys, ...(stream.key ?? [])]);
  const markerIds = marker.map(({ column }) => column.id);
  return {
    columns: new Map([...left.stream.columns, ...(showsRight ? right.stream.columns : [])]),
    key: keyOf(type, left, right, markerIds),
    appendOnly: !lowering.isIncremental || (left.stream.appendOnly && onlyGrows),
    distribution: distributionOf(type, left.stream, right.stream),
    watermarks: isTemporal ? left.stream.watermarks : marked,
    isFinal: left.stream.isFinal && (isTemporal || right.stream.isFinal),
    inputs: [left.stream, right.stream],
    storesRows: true,
    needs: (wanted) => [...wanted, ...reads, ...residual.flatMap((condition) => references(condition))],
    build: (ports, wanted) => {
      const [l, r] = ports;
      const width = l.layout.length;
      const output = [
        ...l.holding(wanted),
        ...(showsRight ? r.holding(wanted).map((position) => width + position) : []),
      ];
      const common = {
        leftKeys: l.all(left.keys),
        rightKeys: r.all(right.keys),
        nullSafe: equalities.map(({ operator }) => operator !== '='),
        distribution: positions,
        ...(residual.length > 0 && {
          condition: renumbered(and(residual), (id) => (l.has(id) ? l.at(id) : width + r.at(id))),
        }),
        output,
      };
      const bound = expiries.map(({ side, column, otherColumn, bound }) => ({
        side,
        column: ports[side].at(column),
        otherColumn: ports[1 - side].at(otherColumn),
        bound,
      }));
      const cleaning = { ...(windowKey !== undefined && { windowKey }), ...(bound.length > 0 && { expiries: bound }) };
      return {
        spec: isTemporal
          ? { kind: 'temporalJoin', joinType: type as 'inner' | 'left', ...common }
          : { kind: 'join', joinType: type, ...common, ...cleaning },
        inputs: ports,
        layout: output.map((position) => (position < width ? l.layout[position] : r.layout[position - width])),
      };
    },
  };
}

/** A join tries a pair of rows again to retract it, so what is volatile is computed before, once for each row. */
function settleVolatile(
  lowering: Lowering,
  inputs: Stream[],
  conditions: Expr[],
): { streams: Stream[]; conditions: Expr[] } {
  const streams = [...inputs];
  const settle = (expr: Expr): Expr => {
    if (!('args' in expr) || !isVolatile(expr)) return expr;
    const side = streams.findIndex(
      (stream, i) => readsOnly(expr, idsIn(stream)) && (i === 0 || readsAny(expr, idsIn(stream))),
    );
    if (side >= 0) {
      const { stream, idOf } = lowering.compute(streams[side], [expr]);
      streams[side] = stream;
      return { kind: 'column', index: idOf(expr), type: expr.type };
    }
    const settled = { ...expr, args: expr.args.map(settle) };
    if (!isVolatile(settled)) return settled;
    throw unsupported(
      'a volatile or user-defined function of both sides of an outer join or a subquery in a materialized view',
    );
  };
  return { conditions: lowering.isIncremental ? conditions.map(settle) : conditions, streams };
}
