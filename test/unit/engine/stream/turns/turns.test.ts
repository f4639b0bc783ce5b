import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { columnOf } from '../../../../../engine/chunk/column.js';
import { StreamChunk } from '../../../../../engine/chunk/stream-chunk.js';
import { VnodeBitmap } from '../../../../../engine/chunk/vnode-bitmap.js';
import { resolveWindowFunction } from '../../../../../engine/expr/aggregates/index.js';
import { USER_AGGREGATES } from '../../../../../engine/expr/aggregates/registry.js';
import { ERROR_REPORTER, ExprContext, FUNCTION_LOOKUP } from '../../../../../engine/expr/context.js';
import { resolveOperator } from '../../../../../engine/expr/resolve.js';
import { UDF_RUNTIME } from '../../../../../engine/expr/user-calls.js';
import type { FunctionObject } from '../../../../../engine/plan/catalog.js';
import { columnRef, constant, type Expr, type Frame } from '../../../../../engine/plan/expr.js';
import type { PlanNode } from '../../../../../engine/plan/node.js';
import { ascending } from '../../../../../engine/plan/table-schema.js';
import { Graph } from '../../../../../engine/stream/graph.js';
import { stateLayouts } from '../../../../../engine/stream/state-layout.js';
import { INT4, INT8, TEXT } from '../../../../../engine/types/data-type.js';
import { SqlError } from '../../../../../engine/types/sql-error.js';
import { Batcher } from '../../../../../engine/udf/batcher.js';
import { Timeout } from '../../../../../engine/udf/errors.js';
import { memoryTable } from '../../../../../harness/rigs/memory-table.js';

// The clock is virtual: only the functions under test move it.
let now = 0;
beforeEach(() => void vi.spyOn(performance, 'now').mockImplementation(() => now));
afterEach(() => void vi.restoreAllMocks());

const TYPES = [INT4, TEXT];
const [id, text] = TYPES.map((type, index) => columnRef(index, type));
const DEFINITION = { name: 'slow', args: [], strict: false } as unknown as FunctionObject;
const slow = (arg: Expr): Expr => ({ kind: 'udf', functionId: 1, args: [arg], type: INT4 }) as Expr;
const isNegative = (expr: Expr) => resolveOperator('<', [expr, constant('0', INT4)]);
const SO_FAR: Frame = { mode: 'rows', start: { kind: 'unboundedPreceding' }, end: { kind: 'currentRow' } };
const WHOLE: Frame = { ...SO_FAR, end: { kind: 'unboundedFollowing' } };
const userAggregate = { name: 'slow', functionId: 1, retracts: true, args: [id], order: [], type: INT4 };

interface Run {
  rows: number;
  isBatch: boolean;
  /** What the function takes for an argument. */
  costOf?: (value: number) => number;
  onTurn?: (graph: Graph) => void;
}

/** Runs one operator over numbered rows, and tells the longest time between two turns. */
async function run(fields: object, { rows, isBatch, costOf = () => 50, onTurn }: Run) {
  const node = { inputs: [0], types: TYPES, key: [0], appendOnly: false, ...fields } as PlanNode;
  const inlet = { kind: 'dml', inputs: [], types: TYPES, key: [0], appendOnly: false, tables: [] } as PlanNode;
  const inlets = node.inputs.map(() => inlet);
  node.tables = stateLayouts(node, inlets).map((layout, id) => ({ ...layout, id }));
  const outcome = { longest: 0, turns: 0, rows: 0, errors: 0 };
  const spend = ([value]: unknown[]) => {
    now += costOf(value as number);
  };
  const expr = ExprContext.EMPTY.with(FUNCTION_LOOKUP, () => DEFINITION)
    .with(ERROR_REPORTER, () => void outcome.errors++)
    .with(USER_AGGREGATES, () => () => ({ add: spend, remove: spend, result: () => 0, save: () => '' }))
    .with(UDF_RUNTIME, () => {
      const batcher = new Batcher(DEFINITION);
      return ([arg], count, fail) => {
        const values = Array.from({ length: count }, (_, row) => arg.get(row) as number);
        const cross = (from: number, to: number, allowedMs: number) => {
          const cost = values.slice(from, to).reduce((sum, value) => sum + costOf(value), 0);
          now += Math.min(cost, allowedMs);
          if (cost > allowedMs) throw new Timeout();
          for (let row = from; row < to; row++) if (values[row] % 100 === 7) fail(row, new SqlError('22012', 'no'));
        };
        batcher.run(count, cross, fail);
        return columnOf(INT4, values);
      };
    });
  let lastTurn = now;
  const beforeChunk = () => {
    outcome.longest = Math.max(outcome.longest, now - lastTurn);
    outcome.turns++;
    lastTurn = now;
    onTurn?.(graph);
    return undefined;
  };
  const graph: Graph = new Graph(
    [...inlets, node],
    { expr, vnodes: VnodeBitmap.ALL, isBatch, table: memoryTable, beforeChunk },
    {
      chunk: async ({ length }) => {
        outcome.rows += length;
      },
      watermark: async () => {},
    },
  );
  await graph.start();
  const chunk = StreamChunk.fromRows(
    TYPES,
    Array.from({ length: rows }, (_, row) => [row, 'x'.repeat(32)]),
  );
  for (const input of node.inputs.toReversed()) {
    await graph.chunk(input, chunk);
    if (isBatch) await graph.end(input);
  }
  await graph.barrier();
  beforeChunk();
  return outcome;
}

const join = (joinType: string, condition: Expr) => ({
  ...{ kind: 'join', joinType, inputs: [0, 1], condition, output: [0, 1] },
  ...{ leftKeys: [], rightKeys: [], nullSafe: [], distribution: [] },
});
const window = (call: object, type = INT4) => ({
  ...{ kind: 'overWindow', partitionBy: [], distribution: [], order: [ascending(0)] },
  ...{ calls: [call], types: [...TYPES, type] },
});
const OPERATORS: [string, object][] = [
  ['a filter', { kind: 'filter', predicate: isNegative(slow(id)) }],
  ['a projection', { kind: 'project', exprs: [slow(id), text], watermarks: [] }],
  ['a table function', { kind: 'projectSet', calls: [slow(id)], types: [...TYPES, INT4, INT8] }],
  ['a remembered expression', { kind: 'memoize', exprs: [slow(id)], distribution: [0], types: [...TYPES, INT4] }],
  ['an inner join', join('inner', isNegative(slow(id)))],
  ['an outer join', join('left', isNegative(slow(id)))],
  ['an aggregate', { kind: 'aggregate', groupBy: [], distribution: [], calls: [userAggregate], types: [INT4] }],
  ['a window of one frame', window({ ...userAggregate, frame: WHOLE })],
  ['a running window', window({ ...userAggregate, frame: SO_FAR })],
];

for (const [place, isBatch] of [
  ['a view', false],
  ['a SELECT', true],
] as const) {
  test.each(OPERATORS)(`%s in ${place} takes a function of 50 ms row by row`, async (_, operator) => {
    expect((await run(operator, { rows: 30, isBatch })).longest).toBe(50);
  });

  test(`a join in ${place} that emits nothing still takes turns`, async () => {
    const { rows, turns } = await run(join('semi', isNegative(id)), { rows: 1000, isBatch });
    expect(rows).toBe(0);
    expect(turns).toBeGreaterThan(1_000_000 / 8192);
  });

  test(`a window in ${place} counts its results as they grow, and can be stopped before they fill the memory`, async () => {
    const call = resolveWindowFunction('string_agg', [text, constant(',', TEXT)], { frame: SO_FAR });
    vi.restoreAllMocks();
    const onTurn = ({ cacheBytes }: Graph) => {
      if (cacheBytes > 20e6) throw new SqlError('53200', 'too large');
    };
    // All the results together would take 6 GB.
    await expect(run(window(call, TEXT), { rows: 20_000, isBatch, onTurn })).rejects.toThrow('too large');
  });
}

test('rows that turn dear after many cheap ones hold the thread for one crossing, and their errors count once', async () => {
  const costOf = (value: number) => (value < 6000 ? 0.0001 : 50);
  const outcome = await run(OPERATORS[1][1], { rows: 6100, isBatch: false, costOf });
  expect(outcome).toMatchObject({ rows: 6100, errors: 61 });
  expect(outcome.longest).toBeLessThan(150);
});
