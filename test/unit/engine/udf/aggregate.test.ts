import fc from 'fast-check';
import { expect, test } from 'vitest';
import { USER_AGGREGATES } from '../../../../engine/expr/aggregates/registry.js';
import { TestFunction } from '../../../../harness/udf/functions.js';

async function aggregate(returns: string, functions: Record<string, string>) {
  const code = Object.entries(functions).map(([name, value]) => `export const ${name} = ${value};`);
  const f = await TestFunction.create(
    `CREATE AGGREGATE f(n int) RETURNS ${returns} LANGUAGE javascript AS $$${code.join('\n')}$$`,
  );
  const { id: functionId, returns: type } = f.definition;
  const call = { name: 'f', functionId, args: [], distinct: false, order: [], type };
  return { ...f, fold: f.context.get(USER_AGGREGATES)(call, f.context) };
}

const SUM = { create_state: '() => 0', accumulate: '(sum, n) => sum + n', retract: '(sum, n) => sum - n' };

test('groups that change together, and are stored and loaded at any point, each have their own sum', async () => {
  const { fold } = await aggregate('int', SUM);
  const step = fc.record({
    group: fc.nat(3),
    n: fc.nat(9),
    does: fc.constantFrom('add', 'add', 'remove', 'store', 'read'),
  });
  fc.assert(
    fc.property(fc.array(step, { size: 'medium' }), (steps) => {
      const groups = [0, 1, 2, 3].map(() => ({ fold: fold(), rows: [] }));
      const check = (group) => expect(group.fold.result([])).toBe(group.rows.reduce((sum, n) => sum + n, 0));
      for (const { group: index, n, does } of steps) {
        const group = groups[index];
        if (does === 'add') {
          group.rows.push(n);
          group.fold.add([n]);
        } else if (does === 'remove' && group.rows.length > 0) group.fold.remove([group.rows.shift()]);
        else if (does === 'store') group.fold = fold(group.fold.save());
        else check(group);
      }
      groups.forEach(check);
    }),
    { seed: 1, numRuns: 30 },
  );
});

test('a state keeps its maps, sets, dates, big integers and infinities when stored', async () => {
  const { fold } = await aggregate('text', {
    create_state: '() => [new Map([[1, new Set([2n])]]), new Date(5), -Infinity, { $weir: "own" }]',
    accumulate: '(state) => state',
    finish: '([map, date, low, own]) => [map.get(1).has(2n), date.getTime(), low, own.$weir].join()',
  });
  const first = fold();
  first.add([1]);
  const second = fold(first.save());
  second.add([1]);
  expect(second.result([])).toBe('true,5,-Infinity,own');
});

test('a result that depends on chance is the same once loaded', async () => {
  const { fold } = await aggregate('float8', { ...SUM, finish: 'Math.random' });
  const group = fold();
  group.add([1]);
  expect(fold(group.save()).result([])).toBe(group.result([]));
});

test('a row that fails halfway leaves no trace, and is not retracted', async () => {
  const { fold, errors } = await aggregate('int', {
    create_state: '() => ({ sum: 0 })',
    accumulate: '(state, n) => { state.sum += n; if (n === 13) throw new Error("unlucky"); return state; }',
    retract: '({ sum }, n) => ({ sum: sum - n })',
    finish: '({ sum }) => sum',
  });
  const group = fold();
  for (const n of [1, 13, 2]) group.add([n]);
  expect([group.result([]), errors]).toEqual([3, ['38000 function f: Error: unlucky']]);
  const loaded = fold(group.save());
  for (const n of [13, 1]) loaded.remove([n]);
  expect(loaded.result([])).toBe(2);
});

test('a group whose retract failed has no result until it has been empty', async () => {
  const { fold } = await aggregate('int', {
    ...SUM,
    retract: '(sum, n) => { if (n === 13) throw "no"; return sum - n; }',
  });
  const group = fold();
  for (const n of [1, 13]) group.add([n]);
  group.remove([13]);
  expect(() => group.result([])).toThrow(/retract failed/);
  group.remove([1]);
  group.add([5]);
  expect(group.result([])).toBe(5);
});

test('an aggregate needs create_state and accumulate, and says whether it retracts', async () => {
  await expect(aggregate('int', { create_state: '() => 0' })).rejects.toThrow(/no function named accumulate/);
  expect((await aggregate('int', SUM)).definition.retracts).toBe(true);
  expect((await aggregate('int', { ...SUM, retract: 'undefined' })).definition.retracts).toBe(false);
});
