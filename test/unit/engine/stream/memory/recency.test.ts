import { expect, test, vi } from 'vitest';
import { StreamChunk } from '../../../../../engine/chunk/stream-chunk.js';
import { resolveAggregate, resolveWindowFunction } from '../../../../../engine/expr/aggregates/index.js';
import { columnRef } from '../../../../../engine/plan/expr.js';
import type { PlanNode } from '../../../../../engine/plan/node.js';
import { ascending } from '../../../../../engine/plan/table-schema.js';
import { INT4, INT8 } from '../../../../../engine/types/data-type.js';
import { Simulation } from '../../../../../harness/rigs/simulation.js';

const types = [INT4, INT4, INT4];
const KEYS = 4000;
const value = columnRef(2, INT4);
const grouped = { groupBy: [1], distribution: [1] };
const top = { kind: 'topN', ...grouped, order: [ascending(2)], offset: 0, withTies: false, numbered: false, types };
const frame = { mode: 'rows', start: { kind: 'unboundedPreceding' }, end: { kind: 'currentRow' } } as const;
const calls = [resolveAggregate('sum', [value]), resolveAggregate('max', [value])];
const sums = [resolveWindowFunction('sum', [value], { frame })];
const joined = { leftKeys: [1], rightKeys: [1], nullSafe: [false], distribution: [0], inputs: [0, 1], key: [0, 1] };
const pairs = { ...joined, joinType: 'left', output: [0, 3], types: [INT4, INT4] };

const EXECUTORS = {
  'an aggregate': { kind: 'aggregate', ...grouped, calls, types: [INT4, INT8, INT4] },
  'a top-N': { ...top, limit: 2 },
  'a top-1': { ...top, limit: 1 },
  'a window': {
    kind: 'overWindow',
    partitionBy: [1],
    distribution: [1],
    order: [ascending(2)],
    calls: sums,
    types: [...types, INT8],
  },
  'a join': { kind: 'join', ...pairs },
  'a temporal join': { kind: 'temporalJoin', ...pairs },
};

test.each(Object.entries(EXECUTORS))('%s evicts its cold keys, and keeps its hot ones', async (_, executor) => {
  const inputs = 'inputs' in executor ? executor.inputs : [0];
  const inlet = { kind: 'dml', inputs: [], types, key: [0], appendOnly: true, tables: [] };
  const nodes = [...inputs.map(() => inlet), { inputs, key: [0], tables: [], ...executor }] as PlanNode[];
  // One actor each, which is never evicted, moved or recovered by chance.
  const start = () =>
    new Simulation(
      nodes,
      inputs.map(() => [1]),
      (bound) => (bound === 3 ? 0 : bound - 1),
    );
  const [evicted, whole] = [start(), start()];
  let nextId = 0;
  const write = async (firstKey: number, count: number) => {
    for (const input of inputs.toReversed()) {
      const rows = Array.from({ length: count }, (_, i) => [nextId++, firstKey + i, (nextId * 7919) % 100_003]);
      for (const simulation of [evicted, whole]) await simulation.chunk(input, StreamChunk.fromRows(types, rows));
    }
    for (const simulation of [evicted, whole]) await simulation.barrier();
  };
  for (const simulation of [evicted, whole]) await simulation.recover();
  await write(0, KEYS);
  await write(2000, 100);

  const limit = evicted.cacheBytes / 3;
  evicted.evict(limit);
  expect(evicted.cacheBytes).toBeLessThanOrEqual(limit);
  const lookups = vi.spyOn(evicted.store.cache, 'indexesOf');
  await write(2000, 100);
  expect(lookups).not.toHaveBeenCalled();
  await write(0, KEYS);
  expect(lookups).toHaveBeenCalled();
  expect(evicted.rows).toEqual(whole.rows);
});
