import { constant, type Expr } from '../../plan/expr.js';
import { hopSpans } from '../../stream/hop.js';
import { INT4 } from '../../types/data-type.js';
import { sameType } from '../../types/names.js';
import type { Hop, LogicalColumn, ProjectSet, SetOperation } from '../logical.js';
import { isVolatile, references } from '../optimizer/expressions.js';
import { idsOf } from '../optimizer/tree.js';
import type { Lowering } from './lowering.js';
import { assuming, exchanged, extending, projected, selection } from './operators.js';
import { columnMap, isSingle, layoutOf, refIn, SINGLE, type Stream, typeOf } from './stream.js';

export function lowerProjectSet(lowering: Lowering, plan: ProjectSet): Stream {
  const exprs = plan.computed.map(({ expr }) => expr);
  lowering.refuseClock(exprs);
  const input = lowering.lower(plan.input);
  const volatile = input.appendOnly
    ? []
    : exprs.flatMap((expr) => ('args' in expr ? expr.args.filter(isVolatile) : []));
  const { stream, idOf } = lowering.compute(input, volatile);
  const settle = (arg: Expr): Expr => (volatile.includes(arg) ? refIn(stream, idOf(arg)) : arg);
  const calls = exprs.map((expr) => ('args' in expr ? { ...expr, args: expr.args.map(settle) } : expr));
  return extending(
    stream,
    calls.flatMap((call) => references(call)),
    (port) => ({ kind: 'projectSet', calls: calls.map((call) => port.bind(call)) }),
    {
      added: [...plan.computed.map(({ column }) => column), plan.ordinal],
      key: stream.key && [...stream.key, plan.ordinal.id],
    },
  );
}

export function lowerHop(lowering: Lowering, plan: Hop, input: Stream): Stream {
  if (lowering.isIncremental) hopSpans(plan, lowering.statement.context);
  const { stream, idOf } = lowering.compute(input, [plan.time]);
  const time = idOf(plan.time);
  const { slide, size, offset, windowStart, windowEnd } = plan;
  const bounds = stream.watermarks.includes(time) ? [windowStart.id, windowEnd.id] : [];
  return extending(
    stream,
    [time],
    (port) => ({ kind: 'hop', timeColumn: port.at(time), slide, size, ...(offset && { offset }) }),
    {
      added: [windowStart, windowEnd],
      key: stream.key && [...stream.key, windowStart.id],
      watermarks: [...bounds, ...stream.watermarks],
    },
  );
}

export interface UnionInput {
  stream: Stream;
  /** For each column of the union. */
  ids: number[];
}

/** Unless all is append-only, the key is the number of the branch and that branch's key, in columns that all share. */
export function lowerUnion(lowering: Lowering, plan: SetOperation): Stream {
  let branches = plan.branches.map(({ plan: branch, output }) => ({ stream: lowering.lower(branch), ids: output }));
  if (!branches.every(({ stream }) => isSingle(stream))) {
    const spread = (stream: Stream): Stream => assuming(exchanged(stream, []), { distribution: null });
    branches = branches.map(({ stream, ids }) => ({ stream: isSingle(stream) ? spread(stream) : stream, ids }));
  }
  if (branches.every(({ stream }) => stream.appendOnly)) return united(branches, plan.columns, null);

  const { columns } = lowering;
  const slots: LogicalColumn[] = [];
  const keyed = branches.map(({ stream: unkeyed, ids }) => {
    const stream = lowering.keyed(unkeyed);
    const filled = new Map<LogicalColumn, number>();
    for (const id of stream.key as number[]) {
      const type = typeOf(stream, id);
      const slot =
        slots.find((other) => !filled.has(other) && sameType(other.type, type)) ?? columns.fresh('key', type);
      if (!slots.includes(slot)) slots.push(slot);
      filled.set(slot, id);
    }
    return { stream, ids, filled };
  });
  const tagged = keyed.map(({ stream, ids, filled }, branch): UnionInput => {
    const values = slots.map((slot) =>
      filled.has(slot) ? refIn(stream, filled.get(slot) as number) : constant(null, slot.type),
    );
    const key = [constant(String(branch), INT4), ...values].map((expr) => columns.define('key', expr));
    return { stream: projected(stream, key), ids: [...ids, ...key.map(({ column }) => column.id)] };
  });
  const key = [columns.fresh('branch', INT4), ...slots];
  return united(tagged, [...plan.columns, ...key], idsOf(key));
}

export function united(branches: UnionInput[], columns: LogicalColumn[], key: number[] | null): Stream {
  const streams = branches.map(({ stream }) => stream);
  const read = (wanted: number[]): number[] => [...columns.keys()].filter((i) => wanted.includes(columns[i].id));
  let positions: number[] = [];
  // Each branch is put in order by a stream of its own, which learns from the union which columns are left.
  const inputs = branches.map(
    ({ stream, ids }): Stream => ({
      ...assuming(stream, {}),
      isArrangement: true,
      build: ([port]) => selection(port, stream, port.all(positions.map((i) => ids[i])), { keyMatters: false }),
    }),
  );
  return {
    columns: columnMap(columns),
    key,
    appendOnly: streams.every((stream) => stream.appendOnly),
    distribution: streams.every(isSingle) ? SINGLE : null,
    watermarks: idsOf(columns).filter((_, i) =>
      branches.every(({ stream, ids }) => stream.watermarks.includes(ids[i])),
    ),
    isFinal: streams.every((stream) => stream.isFinal),
    inputs,
    needs: (wanted) => {
      positions = read(wanted);
      return branches.flatMap(({ ids }) => positions.map((i) => ids[i]));
    },
    build: (ports) => ({
      spec: { kind: 'union' },
      inputs: ports,
      layout: layoutOf(positions.map((i) => columns[i].id)),
    }),
  };
}
