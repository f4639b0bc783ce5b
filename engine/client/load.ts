import type { ActorCounters } from './meta-api.js';

/** What an actor did between two readings of its counters. Times are shares of the interval, from 0 to 1. */
export interface Load {
  rowsInPerSecond: number;
  rowsOutPerSecond: number;
  busy: number;
  backpressure: number;
}

export type Reading = Pick<ActorCounters, 'rowsIn' | 'rowsOut' | 'busySeconds' | 'backpressureSeconds' | 'sampledAt'>;

/** Unknown for an actor that is new, has restarted, or has not reported since. */
export function loadBetween(before: Reading | undefined, after: Reading): Load | undefined {
  if (!before || after.sampledAt <= before.sampledAt) return undefined;
  const seconds = (after.sampledAt - before.sampledAt) / 1000;
  const rates = (['rowsIn', 'rowsOut', 'busySeconds', 'backpressureSeconds'] as const).map(
    (counter) => (after[counter] - before[counter]) / seconds,
  );
  if (rates.some((rate) => rate < 0)) return undefined;
  const [rowsInPerSecond, rowsOutPerSecond, busy, backpressure] = rates;
  return { rowsInPerSecond, rowsOutPerSecond, busy: Math.min(busy, 1), backpressure: Math.min(backpressure, 1) };
}

/** Rows add up. Times are those of the worst actor, which sets the pace of the rest. */
export function combinedLoad(loads: (Load | undefined)[]): Load | undefined {
  const known = loads.filter((load) => load !== undefined);
  if (known.length === 0) return undefined;
  return known.reduce((a, b) => ({
    rowsInPerSecond: a.rowsInPerSecond + b.rowsInPerSecond,
    rowsOutPerSecond: a.rowsOutPerSecond + b.rowsOutPerSecond,
    busy: Math.max(a.busy, b.busy),
    backpressure: Math.max(a.backpressure, b.backpressure),
  }));
}

/** An actor's input over the mean of its fragment's actors: 1 is even. Unknown while no rows come. */
export function skewOf(load: Load | undefined, fragment: (Load | undefined)[]): number | undefined {
  const total = combinedLoad(fragment)?.rowsInPerSecond;
  return load && total ? (load.rowsInPerSecond * fragment.filter(Boolean).length) / total : undefined;
}
