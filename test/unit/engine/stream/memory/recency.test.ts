import { describe, expect, test, vi } from 'vitest';
import { DELETE, INSERT, StreamChunk } from '../../../../../engine/chunk/stream-chunk.js';
import { resolveAggregate, resolveWindowFunction } from '../../../../../engine/expr/aggregates/index.js';
import { columnRef } from '../../../../../engine/plan/expr.js';
import type { PlanNode } from '../../../../../engine/plan/node.js';
import { ascending } from '../../../../../engine/plan/table-schema.js';
import { INT4, INT8 } from '../../../../../engine/types/data-type.js';
import type { Row } from '../../../../../engine/types/datum.js';
import { Simulation } from '../../../../../harness/rigs/simulation.js';

const types = [INT4, INT4, INT4];
const KEYS = 2000;
const EMPTY_ACTOR_BYTES = 2000;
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

/** Two runs of one executor, of which the test evicts one. Nothing is evicted, moved or recovered by chance. */
async function twins(executor: object, appendOnly = true) {
  const { inputs = [0] } = executor as { inputs?: number[] };
  const inlet = { kind: 'dml', inputs: [], types, key: [0], appendOnly, tables: [] };
  const nodes = [...inputs.map(() => inlet), { inputs, key: [0], tables: [], ...executor }] as PlanNode[];
  let owner = 0;
  // There are two actors, and `owner` has all the vnodes.
  const choose = (bound: number) => ({ 2: owner, 3: 1 })[bound] ?? bound - 1;
  const both = [0, 1].map(() => new Simulation(nodes, [[1], [1]].slice(0, inputs.length), choose));
  for (const simulation of both) await simulation.recover();
  const apply = async (rows: Row[], op = INSERT) => {
    for (const simulation of both) {
      for (const input of inputs.toReversed())
        await simulation.chunk(input, StreamChunk.fromRows(types, rows, Array(rows.length).fill(op)));
      await simulation.barrier();
    }
  };
  let nextId = 0;
  const write = (firstKey: number, count: number) =>
    apply(Array.from({ length: count }, (_, i) => [nextId++, firstKey + i, (nextId * 7919) % 100_003]));
  const moveTo = async (actor: number) => {
    owner = actor;
    for (const simulation of both) await simulation.moveVnodes();
  };
  return { evicted: both[0], whole: both[1], apply, write, moveTo };
}

describe.each(Object.entries(EXECUTORS))('%s', (_, executor) => {
  test('evicts its cold keys, and keeps its hot ones', async () => {
    const { evicted, whole, write } = await twins(executor);
    await write(0, KEYS);
    await write(1000, 50);
    const limit = evicted.cacheBytes / 3;
    await evicted.evict(limit);
    expect(evicted.cacheBytes).toBeLessThanOrEqual(limit + EMPTY_ACTOR_BYTES);
    const lookups = vi.spyOn(evicted.store.cache, 'indexesOf');
    await write(1000, 50);
    expect(lookups).not.toHaveBeenCalled();
    await write(0, KEYS);
    expect(lookups).toHaveBeenCalled();
    expect(evicted.rows).toEqual(whole.rows);
  });

  test('does not trust the keys that it kept of a vnode that was away', async () => {
    const { evicted, whole, write, moveTo } = await twins(executor);
    await write(0, 400);
    await moveTo(1);
    await evicted.evict(evicted.cacheBytes / 3);
    await write(0, 400);
    await moveTo(0);
    await write(0, 400);
    expect(evicted.rows).toEqual(whole.rows);
  });
});

test('a top-N remembers that a group which it kept has more rows than it lists', async () => {
  const { evicted, whole, write, apply } = await twins(EXECUTORS['a top-N'], false);
  const rows = Array.from({ length: 40 }, (_, i) => [-1 - i, -1, i]);
  await write(0, 400);
  await apply(rows);
  await evicted.evict(evicted.cacheBytes / 3);
  await apply(rows.slice(0, 30), DELETE);
  expect(evicted.rows).toEqual(whole.rows);
});
