import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { columnOf } from '../../../../../engine/chunk/column.js';
import { vnodesOf } from '../../../../../engine/chunk/vnode.js';
import { ascending } from '../../../../../engine/plan/table-schema.js';
import { type DataType, INT4, INT8, NUMERIC, SERIAL, TEXT } from '../../../../../engine/types/data-type.js';
import { typeFromName } from '../../../../../engine/types/names.js';
import { formatDatum, parseDatum } from '../../../../../engine/types/text.js';
import { oracleRows } from '../../../../../harness/oracle/oracle.js';
import { TYPED_VALUES } from '../../../../../harness/oracle/typed-values.js';
import { memoryTable } from '../../../../../harness/rigs/memory-table.js';
import { rowsOf } from '../../../../../harness/rigs/state.js';

const PAIR: DataType = {
  kind: 'struct',
  fields: [
    { name: 'a', type: TEXT },
    { name: 'b', type: INT4 },
  ],
};
const SAMPLES: [string, string[]][] = [...TYPED_VALUES, ['pair', ['(a,1)', '(a,)', '(,1)', '("",2)', '(ab,0)', '(,)']]];

function typeOf(name: string): DataType {
  if (name === 'pair') return PAIR;
  return name.endsWith('[]') ? { kind: 'array', element: typeOf(name.slice(0, -2)) } : typeFromName(name);
}

const datumsOf = (name: string, texts: string[]) => [
  ...texts.map((text) => parseDatum(text, typeOf(name), 'UTC')),
  null,
];
const vnodesOfOne = (type: DataType, datums: ReturnType<typeof datumsOf>) => [
  ...vnodesOf([columnOf(type, datums)], [type], datums.length),
];

test.each(SAMPLES)(
  'keys of type %s are in the order of PostgreSQL, and equal ones share a vnode',
  async (name, texts) => {
    const type = typeOf(name);
    const datums = datumsOf(name, texts);
    if (name === 'pair') await oracleRows('create temporary table if not exists pair (a text collate "C", b int4)');
    const collation = /^(text|bpchar)/.test(name) ? 'collate "C"' : '';
    const values = [...texts.map((_, i) => `(${i}, $${i + 1}::text::${name})`), `(${texts.length}, null)`];
    const from = `(select id, v ${collation} as v from (values ${values}) t (id, v)) t`;
    for (const descending of [false, true]) {
      for (const nullsFirst of [false, true]) {
        const key = [{ column: 1, descending, nullsFirst }, ascending(0)];
        const table = memoryTable({ id: 1, name, types: [INT4, type], key, distribution: [1], prefixLength: 1 });
        for (const row of datums.entries()) table.insert(row);
        const order = `v ${descending ? 'desc' : 'asc'} nulls ${nullsFirst ? 'first' : 'last'}, id`;
        const rows = (await rowsOf(table)).map(([id, v]) => [
          String(id),
          v === null ? null : formatDatum(v, type, 'UTC'),
        ]);
        const printed = "case when v is distinct from null then format('%s', v) end";
        expect(rows).toEqual(await oracleRows(`select id, ${printed} from ${from} order by ${order}`, texts));
      }
    }
    const vnodes = vnodesOfOne(type, datums);
    const firsts = await oracleRows(`select min(id) over (partition by v) from ${from} order by id`, texts);
    expect(vnodes).toEqual(firsts.map(([id]) => vnodes[Number(id)]));
    if (name === 'pair') await oracleRows('drop table pair');
  },
);

// Stored rows are found by these numbers, so the file is never written anew.
test('every value has the vnode that it had in format 1', () => {
  const both = [columnOf(INT8, [1, 2, null]), columnOf(TEXT, ['a', null, 'c'])];
  const vnodes = {
    ...Object.fromEntries(
      SAMPLES.map(([name, texts]) => [name, vnodesOfOne(typeOf(name), datumsOf(name, texts)).join()]),
    ),
    serial: vnodesOfOne(SERIAL, [0, 255, 256, 2 ** 40 + 7]).join(),
    'int8, text': vnodesOf(both, [INT8, TEXT], 3).join(),
  };
  const file = new URL('../../../../fixtures/vnodes.json', import.meta.url);
  expect(vnodes).toEqual(JSON.parse(readFileSync(file, 'utf8')));
});

test('a number has one vnode, whatever its type', () => {
  const vnodes = [INT4, INT8, NUMERIC].map((type) =>
    vnodesOfOne(
      type,
      ['7', '-70000'].map((text) => parseDatum(text, type)),
    ),
  );
  expect(vnodes).toEqual([vnodes[0], vnodes[0], vnodes[0]]);
});
