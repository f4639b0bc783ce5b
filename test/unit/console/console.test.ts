import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Table } from '../../../cli/table.js';
import { json, printable } from '../../../cli/terminal.js';
import { treeOf } from '../../../cli/verbs/status.js';
import { layOut } from '../../../console/layout.js';
import { isLoopback } from '../../../engine/client/http.js';
import { combinedLoad, loadBetween, skewOf } from '../../../engine/client/load.js';

test('in any graph, edges run from left to right and no two nodes overlap', () => {
  const graphs = fc.array(fc.array(fc.nat(), { maxLength: 3 }), { minLength: 1, maxLength: 14 }).map((all) =>
    // Below 0 are the fragments of other jobs.
    all.map((picks, id) => ({ id, upstreams: [...new Set(picks.map((pick) => (pick % (id + 2)) - 2))] })),
  );
  fc.assert(
    fc.property(graphs, (nodes) => {
      const cells = layOut(nodes);
      for (const { id, upstreams } of nodes) {
        for (const upstream of upstreams) expect(cells.get(upstream).column).toBeLessThan(cells.get(id).column);
      }
      for (const a of cells.values()) {
        expect([...cells.values()].filter((b) => a.column === b.column && Math.abs(a.row - b.row) < 1)).toEqual([a]);
      }
    }),
    { seed: 1 },
  );
});

test('load is a rate between two readings, and unknown across a restart', () => {
  const before = { rowsIn: 100, rowsOut: 10, busySeconds: 1, backpressureSeconds: 0, sampledAt: 1000 };
  const after = { rowsIn: 700, rowsOut: 30, busySeconds: 2, backpressureSeconds: 0.5, sampledAt: 3000 };
  const load = loadBetween(before, after);
  expect(load).toEqual({ rowsInPerSecond: 300, rowsOutPerSecond: 10, busy: 0.5, backpressure: 0.25 });
  expect(loadBetween(after, { ...before, sampledAt: 4000 })).toBeUndefined();
  const slower = { ...load, rowsInPerSecond: 100, busy: 0.1 };
  expect(combinedLoad([load, undefined, slower])).toMatchObject({ rowsInPerSecond: 400, busy: 0.5 });
  expect(skewOf(load, [load, undefined, slower])).toBe(1.5);
});

test('only names that no site can own count as loopback', () => {
  const own = ['localhost:5690', 'LOCALHOST', '127.0.0.1', '127.1.2.3:80', '[::1]:5690', '::1'];
  const others = ['0.0.0.0', '::', 'localhost.example.com', '127.0.0.1.example.com:5690', 'a.localhost', '', undefined];
  expect([...own, ...others].filter(isLoopback)).toEqual(own);
});

test('no text brings a control character to the terminal, and JSON keeps its value', () => {
  const text = String.fromCharCode(...Array(256).keys(), 0x202e, 0x2028);
  expect(printable(text) + json(text)).not.toMatch(/[\p{Cc}\u202e\u2028]/u);
  expect(JSON.parse(json({ [text]: text }))).toEqual({ [text]: text });
});

test('a table lines up wide characters', () => {
  expect(
    new Table().lines([
      ['漢字', 'a'],
      ['x', 'b'],
    ]),
  ).toEqual(['漢字  a', 'x     b']);
});

test('the tree of status shows a backfill as a bar, and a fault with its message', () => {
  const base = { type: 'materialized view', resource: { kind: 'MaterializedView', name: 'a' }, ready: false };
  const rows = treeOf([
    {
      ...base,
      name: 'a',
      inputs: [],
      reason: 'Backfilling',
      message: '',
      backfillPercent: 42,
      actors: 2,
      lagRows: 1200,
    },
    { ...base, name: 'b', inputs: ['a'], reason: 'InvalidSQL', message: 'no such column' },
  ]);
  expect(rows.map((row) => row.map((cell) => cell.text ?? cell).join('|'))).toEqual([
    '└─ a|materialized view|Backfilling|2|1.2K|████░░░░░░ 42%',
    '   └─ b|materialized view|InvalidSQL|-|-|no such column',
  ]);
});
