import { expect, test } from 'vitest';
import { NumberColumn } from '../../../../engine/chunk/column.js';
import { VnodeBitmap } from '../../../../engine/chunk/vnode-bitmap.js';
import { resolveAggregate } from '../../../../engine/expr/aggregates/index.js';
import { ERROR_REPORTER, ExprContext } from '../../../../engine/expr/context.js';
import { resolveFunction, resolveOperator } from '../../../../engine/expr/resolve.js';
import { columnRef, constant } from '../../../../engine/plan/expr.js';
import type { PlanNode } from '../../../../engine/plan/node.js';
import { ascending, type TableSchema } from '../../../../engine/plan/table-schema.js';
import { Graph } from '../../../../engine/stream/graph.js';
import { JoinSide } from '../../../../engine/stream/join/side.js';
import { KeyIndex } from '../../../../engine/stream/memory/key-index.js';
import { stateLayouts } from '../../../../engine/stream/state-layout.js';
import { type DataType, FLOAT8, INT4, INT8, INTERVAL, SERIAL, TIMESTAMP } from '../../../../engine/types/data-type.js';
import { formatChunk, parseChunk } from '../../../../harness/rigs/chunk-text.js';
import { memoryTable } from '../../../../harness/rigs/memory-table.js';

/** One operator, whose inputs all have these types and the key [0]. Each step is an epoch, and gives its output. */
function operator(types: DataType[], fields: object, inputs = [0]) {
  const inlets = inputs.map(() => ({
    kind: 'dml',
    inputs: [],
    types,
    key: [0],
    appendOnly: false,
    tables: [],
  })) as PlanNode[];
  const node = { inputs, types, key: [0], appendOnly: false, ...fields } as PlanNode;
  node.tables ??= stateLayouts(node, inlets).map((layout, id) => ({ ...layout, id }));
  const tables = new Map(node.tables.map((schema) => [schema, memoryTable(schema)]));
  const lines: string[] = [];
  const expr = ExprContext.EMPTY.with(ERROR_REPORTER, (error) => void lines.push(error.code));
  const table = (schema: TableSchema) => tables.get(schema) ?? expect.unreachable();
  // A new graph for each step makes every step a recovery.
  return async (text: string, inlet = 0) => {
    const graph = new Graph(
      [...inlets, node],
      { expr, vnodes: node.kind === 'rowId' ? VnodeBitmap.of([0, 1, 2]) : VnodeBitmap.ALL, isBatch: false, table },
      {
        chunk: async (chunk) => void lines.push(...formatChunk(node.types, chunk)),
        watermark: async ({ value }) => void lines.push(`watermark ${value}`),
      },
    );
    await graph.start();
    await graph.chunk(inlet, parseChunk(types, text));
    await graph.barrier();
    return lines.splice(0).join('; ');
  };
}

const THREE = [INT4, INT4, INT4];
const relation = [{ id: 0, name: 't', types: THREE, key: [ascending(0)], distribution: [0], prefixLength: 1 }];

test.each([
  ['overwrite', [], 'U- 1 5 5; U+ 1 . 4; - 2 0 0'],
  ['ignore', [], '- 2 0 0'],
  ['updateIfNotNull', [], 'U- 1 5 5; U+ 1 7 4; - 2 0 0'],
  ['overwrite', [2], 'U- 1 5 5; U+ 1 7 6; - 2 0 0'],
])('materialize resolves conflicts by %s with versions %j', async (onConflict, versionColumns, expected) => {
  const step = operator(THREE, { kind: 'materialize', onConflict, versionColumns, tables: relation });
  await step('+ 1 5 5; + 2 0 0');
  expect(await step('+ 1 7 6; + 1 . 4; - 2 . .; - 3 . .')).toBe(expected);
});

test('materialize joins a delete and an insert of one key, and drops them if nothing changed', async () => {
  const step = operator(THREE, { kind: 'materialize', onConflict: 'none', tables: relation });
  await step('+ 1 1 1; + 2 2 2');
  expect(await step('- 1 1 1; - 2 2 2; + 1 1 1; + 2 3 3')).toBe('U- 2 2 2; U+ 2 3 3');
});

test('a hop deletes a window of a row before it inserts it again', async () => {
  const [slide, size] = ['1 day', '2 days'].map((text) => constant(text, INTERVAL));
  const step = operator([INT4, TIMESTAMP], {
    kind: 'hop',
    timeColumn: 1,
    slide,
    size,
    types: [INT4, TIMESTAMP, TIMESTAMP, TIMESTAMP],
  });
  const output = await step('U- 1 1970-01-01; U+ 1 1970-01-02; + 2 .');
  expect(output.replaceAll(/"\d+-| 00:00:00"/g, '')).toBe(
    'U- 1 01-01 01-01 01-03; U+ 1 01-02 01-01 01-03; - 1 01-01 12-31 01-02; + 1 01-02 01-02 01-04',
  );
});

test('row ids rise within the owned vnodes, across a recovery', async () => {
  const step = operator([SERIAL], { kind: 'rowId', column: 0 });
  expect(await step('+ .; + .; + .; + .; - 9')).toBe('+ 0; + 1; + 2; + 256; - 9');
  expect(Number((await step('+ .')).slice(2))).toBeGreaterThan(256);
});

test('a watermark filter drops late rows after a recovery', async () => {
  const expr = resolveOperator('-', [columnRef(0, INT4), constant('2', INT4)]);
  const step = operator([INT4], { kind: 'watermarkFilter', column: 0, expr });
  expect(await step('+ 10; + 1')).toBe('+ 10; + 1; watermark 8');
  expect(await step('+ 7; + 8')).toBe('+ 8; watermark 8');
});

test('a volatile result is retracted as it was emitted', async () => {
  const step = operator([INT4], {
    kind: 'memoize',
    exprs: [resolveFunction('random', [])],
    distribution: [0],
    types: [INT4, FLOAT8],
  });
  const inserted = await step('+ 1');
  expect(await step('- 1')).toBe(inserted.replace('+', '-'));
});

test('a temporal join retracts what a row met, whatever the right side has become', async () => {
  const keys = { leftKeys: [1], rightKeys: [0], nullSafe: [false], distribution: [0] };
  const step = operator([INT4, INT4], { kind: 'temporalJoin', joinType: 'left', ...keys, output: [0, 3] }, [0, 1]);
  await step('+ 5 50', 1);
  expect(await step('+ 1 5; + 2 6')).toBe('+ 1 50; + 2 .');
  expect(await step('U- 5 50; U+ 5 51', 1)).toBe('');
  expect(await step('- 1 5; + 3 5')).toBe('- 1 50; + 3 51');
});

test('a float sum is exact after its large terms leave', async () => {
  const value = columnRef(1, FLOAT8);
  const calls = [resolveAggregate('sum', [value])];
  const step = operator([INT4, FLOAT8], {
    kind: 'aggregate',
    groupBy: [],
    distribution: [],
    calls,
    types: [FLOAT8],
  });
  expect(await step('+ 1 1e300; + 2 1e100; + 3 0.1; + 4 NaN')).toBe('+ NaN');
  expect(await step('- 1 1e300; - 2 1e100; - 4 NaN')).toBe('U- NaN; U+ 0.1');
});

test('keys whose hashes collide keep their own slots, through removals', () => {
  const count = 300_000;
  const keys = [new NumberColumn(Float64Array.from({ length: count }, (_, i) => i * 2 ** 33 + i))];
  const index = new KeyIndex([INT8]);
  const { slots } = index.intern(keys, count);
  expect(new Set(slots).size).toBe(count);
  index.remove(slots.filter((_, i) => i % 2 === 0));
  expect(index.find(keys, count).every((slot, i) => slot === (i % 2 === 0 ? -1 : slots[i]))).toBe(true);
});

test('a join side that starts again beside millions of keys is not dropped for their size', () => {
  const keys = new KeyIndex([INT4]);
  keys.keys.reserve(4_000_000);
  const input = { types: [INT4], key: [0], appendOnly: true } as PlanNode;
  const side = new JoinSide(input, [0], keys, undefined, false);
  const chunk = parseChunk([INT4], '+ 1; + 2');
  const { slots, added } = keys.intern(chunk.columns, chunk.length);
  side.open(added);
  side.apply(chunk, slots, null);
  expect(side.cachePays()).toBe(true);
});
