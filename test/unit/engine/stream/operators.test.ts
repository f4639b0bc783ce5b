import { beforeAll, describe, expect, test, vi } from 'vitest';
import { DELETE, INSERT, StreamChunk, UPDATE_DELETE, UPDATE_INSERT } from '../../../../engine/chunk/stream-chunk.js';
import {
  resolveAggregate,
  resolveWindowFunction,
  splitAggregate,
  type TwoPhases,
} from '../../../../engine/expr/aggregates/index.js';
import { resolveOperator } from '../../../../engine/expr/resolve.js';
import { type AggregateCall, columnRef, constant, type Frame, type FrameBound } from '../../../../engine/plan/expr.js';
import type { PlanNode } from '../../../../engine/plan/node.js';
import { ascending } from '../../../../engine/plan/table-schema.js';
import { Scratch } from '../../../../engine/stream/spill/scratch.js';
import { FLOAT8, INT4, INT8, NUMERIC, TEXT } from '../../../../engine/types/data-type.js';
import type { Row } from '../../../../engine/types/datum.js';
import { parseDatum } from '../../../../engine/types/text.js';
import { oracle, oracleRows } from '../../../../harness/oracle/oracle.js';
import { randomIntegers, runBatch, Simulation, textOf } from '../../../../harness/rigs/simulation.js';

const TYPES = [INT4, INT4, INT4, NUMERIC, TEXT, INT8, FLOAT8, INT4];
const SQL_TYPES = ['int4', 'int4', 'int4', 'numeric', 'text', 'int8', 'float8', 'int4'];
/** `w` rises with time, and has a watermark. */
const [id, , x, n, t, b, f, w] = TYPES.map((type, index) => columnRef(index, type));
const VALUES = [
  ['0', '1', '2', '3'],
  ['-2', '0', '1', '2', '3', '5', '9'],
  ['1.5', '2.25', '-3', '0.001', '7.50', '123456789012345678901.5', '4', '8', 'NaN'],
  ['a', 'b', 'ab', '', 'é', 'long '.repeat(200)],
  ['1', '-7', '4503599627370497', '9007199254740993', '9223372036854775807'],
  ['0.5', '-2', '8', '1024', '3', '0.25', '6', 'Infinity'],
];
const SEEDS = Number(process.env.WEIR_TEST_SEEDS ?? 2);
const EPOCHS = 12;

beforeAll(async () => {
  await oracle();
}, 180_000);

interface Case {
  /** The nodes that follow the inlets. */
  nodes: object[];
  dispatch: number[][];
  sql: string;
  appendOnly?: boolean;
  /** The SQL gives the view only once the last watermark has passed every row. */
  isFinalOnly?: boolean;
}

function relation(name: string, rows: Row[]) {
  const tuples = [TYPES.map(() => null), ...rows].map((row) =>
    textOf(TYPES, row).map(
      (text, column) =>
        `${text === null ? 'NULL' : `'${text}'`}::${SQL_TYPES[column]}${column === 4 ? ' COLLATE "C"' : ''}`,
    ),
  );
  return `${name}(id, g, x, n, t, b, f, w) AS (VALUES (${tuples.join('), (')}) OFFSET 1)`;
}

async function check({ nodes: operators, dispatch, sql, appendOnly = false, isFinalOnly = false }: Case) {
  const inlets = dispatch.map(() => ({ kind: 'dml', inputs: [], types: TYPES, key: [0], appendOnly, tables: [] }));
  const nodes = [
    ...inlets,
    ...operators.map((node) => ({ inputs: [...dispatch.keys()], appendOnly: false, tables: [], ...node })),
  ] as PlanNode[];
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = randomIntegers(seed * 1000 + sql.length);
    const simulation = new Simulation(nodes, dispatch, random);
    await simulation.recover();
    const live: Row[][] = dispatch.map(() => []);
    const expected = async () => {
      const relations = live.map((rows, index) => relation('lr'[index], rows));
      return (await oracleRows(`WITH ${relations} ${sql}`)).map((row) => JSON.stringify(row)).sort();
    };
    let nextId = 0;
    for (let epoch = 0; epoch < EPOCHS; epoch++) {
      const rowWith = (key: number): Row => [
        key,
        ...VALUES.map((texts, i) => (random(7) === 0 ? null : parseDatum(texts[random(texts.length)], TYPES[i + 1]))),
        epoch + random(3),
      ];
      for (let chunks = random(4); chunks > 0; chunks--) {
        const inlet = random(live.length);
        const rows = live[inlet];
        const changes: [number, Row][] = [];
        for (let count = 1 + random(epoch % 4 === 0 ? 60 : 8); count > 0; count--) {
          const at = random(rows.length);
          const action = appendOnly || rows.length === 0 ? 0 : random(epoch % 4 === 3 ? 9 : 3);
          if (action === 0) changes.push([INSERT, rows[rows.push(rowWith(nextId++)) - 1]]);
          else if (action === 1) {
            const updated = rowWith(rows[at][0] as number).with(1, rows[at][1]);
            changes.push([UPDATE_DELETE, rows.splice(at, 1, updated)[0]], [UPDATE_INSERT, updated]);
          } else if (random(2) === 0) changes.push([DELETE, rows.splice(at, 1)[0]]);
        }
        await simulation.chunk(
          inlet,
          StreamChunk.fromRows(
            TYPES,
            changes.map(([, row]) => row),
            changes.map(([op]) => op),
          ),
        );
      }
      const isLast = epoch === EPOCHS - 1;
      if (appendOnly)
        for (const inlet of live.keys())
          await simulation.watermark(inlet, { column: 7, value: isLast ? 99 : epoch + 1 });
      await simulation.barrier();
      if (isLast || (!isFinalOnly && epoch % 4 === 1))
        expect(simulation.rows, `seed ${seed}, epoch ${epoch}`).toEqual(await expected());
    }
    if (isFinalOnly) continue;
    const inputs = live.map((rows) => StreamChunk.fromRows(TYPES, rows));
    expect(await runBatch(nodes, inputs)).toEqual(simulation.rows);
    // With no memory to work in, every chunk spills.
    const scratch = new Scratch({ workBytes: 0, fileBytes: Infinity });
    expect(await runBatch(nodes, inputs, scratch).finally(() => scratch.close())).toEqual(simulation.rows);
  }
}

const by = (expr: typeof x, descending = false) => ({ expr, descending, nullsFirst: descending });
const isPositive = resolveOperator('>', [x, constant('0', INT4)]);
const CALLS: [string, AggregateCall][] = [
  ['count(*)', resolveAggregate('count', [])],
  ...['count', 'sum', 'avg', 'min', 'max'].flatMap((name) =>
    Object.entries({ x, n, b, f }).map(([column, arg]): [string, AggregateCall] => [
      `${name}(${column})`,
      resolveAggregate(name, [arg]),
    ]),
  ),
  ['max(t)', resolveAggregate('max', [t])],
  ['count(DISTINCT t)', resolveAggregate('count', [t], { distinct: true })],
  ['count(DISTINCT t) FILTER (WHERE x > 0)', resolveAggregate('count', [t], { distinct: true, filter: isPositive })],
  ['sum(DISTINCT n)', resolveAggregate('sum', [n], { distinct: true })],
  ['min(n) FILTER (WHERE x > 0)', resolveAggregate('min', [n], { filter: isPositive })],
  ['bool_and(x > 0)', resolveAggregate('bool_and', [isPositive])],
  ['bit_xor(b)', resolveAggregate('bit_xor', [b])],
  ['stddev(n)', resolveAggregate('stddev', [n])],
  ['var_pop(x)', resolveAggregate('var_pop', [x])],
  [
    "string_agg(t, ',' ORDER BY x DESC, id)",
    resolveAggregate('string_agg', [t, constant(',', TEXT)], { order: [by(x, true), by(id)] }),
  ],
  ['array_agg(DISTINCT x)', resolveAggregate('array_agg', [x], { distinct: true })],
  ['jsonb_agg(x ORDER BY id)', resolveAggregate('jsonb_agg', [x], { order: [by(id)] })],
  ['(array_agg(x ORDER BY id DESC))[1]', resolveAggregate('last_value', [x], { order: [by(id)] })],
  ['mode() WITHIN GROUP (ORDER BY x)', resolveAggregate('mode', [], { order: [by(x)], withinGroup: true })],
  [
    'percentile_cont(0.25) WITHIN GROUP (ORDER BY x)',
    resolveAggregate('percentile_cont', [constant('0.25', FLOAT8)], { order: [by(x)], withinGroup: true }),
  ],
];

function aggregate(groupBy: number[], calls: AggregateCall[], more = {}) {
  const types = [...groupBy.map((column) => TYPES[column]), ...calls.map((call) => call.type)];
  return { kind: 'aggregate', groupBy, distribution: groupBy, calls, types, key: [...groupBy.keys()], ...more };
}

describe.each([false, true])('over an input with appendOnly %s, as PostgreSQL', (appendOnly) => {
  const calls = CALLS.map(([, call]) => call);
  const list = CALLS.map(([sql]) => sql).join(', ');

  test.each([
    [[], ''],
    [[1], 'g'],
    [[4, 2], 't, x'],
  ])('aggregates by %j', (groupBy: number[], columns) =>
    check({
      nodes: [aggregate(groupBy, calls)],
      dispatch: [groupBy],
      appendOnly,
      sql: columns ? `SELECT ${columns}, ${list} FROM l GROUP BY ${columns}` : `SELECT ${list} FROM l`,
    }),
  );

  test('aggregates in two phases', () => {
    const splittable = CALLS.filter(([, call]) => splitAggregate(call, appendOnly));
    const phases = splittable.map(([, call]) => splitAggregate(call, appendOnly) as TwoPhases);
    const partial = aggregate(
      [1],
      phases.flatMap((phase) => phase.partial),
      { partial: true, appendOnly: true },
    );
    let column = 1;
    const finals = phases.map((phase) => phase.final(phase.partial.map((call) => columnRef(column++, call.type))));
    const nodes = [partial, aggregate([0], finals, { inputs: [1], rowCountColumn: 1 })];
    return check({
      nodes,
      dispatch: [[1]],
      appendOnly,
      sql: `SELECT g, ${splittable.map(([sql]) => sql)} FROM l GROUP BY g`,
    });
  });

  describe.each(['inner', 'left', 'right', 'full', 'semi', 'anti'])('joins %s', (joinType) => {
    test.each([false, true])('with a condition: %s', (hasCondition) => {
      const on = `l.g = r.g${hasCondition ? ' AND l.x < r.x AND l.x + 3 > r.x' : ''}`;
      const rightX = columnRef(10, INT4);
      const args = [
        resolveOperator('<', [x, rightX]),
        resolveOperator('>', [resolveOperator('+', [x, constant('3', INT4)]), rightX]),
      ];
      const condition = hasCondition ? { kind: 'call', name: 'and', args, type: args[0].type } : undefined;
      const isFilter = joinType === 'semi' || joinType === 'anti';
      const output = isFilter ? [0, 3] : [0, 3, 8, 10];
      const types = output.map((column) => TYPES[column % 8]);
      const keys = { leftKeys: [1], rightKeys: [1], nullSafe: [false], distribution: [0] };
      const sql = isFilter
        ? `SELECT id, n FROM l WHERE ${joinType === 'anti' ? 'NOT' : ''} EXISTS (SELECT FROM r WHERE ${on})`
        : `SELECT l.id, l.n, r.id, r.x FROM l ${joinType} JOIN r ON ${on}`;
      return check({
        nodes: [{ kind: 'join', joinType, ...keys, condition, output, types, key: isFilter ? [0] : [0, 2] }],
        dispatch: [[1], [1]],
        appendOnly,
        sql,
      });
    });
  });

  test.each([
    [0, 1, false, false],
    [0, 1, false, true],
    [0, 3, false, true],
    [2, 3, false, false],
    [0, 2, true, false],
    [3, null, false, false],
  ])('keeps the top rows: offset %s, limit %s, ties %s, numbered %s', async (offset, limit, withTies, numbered) => {
    for (const groupBy of [[], [1]]) {
      const order = [{ column: 2, descending: true, nullsFirst: true }];
      const node = { kind: 'topN', groupBy, distribution: groupBy, order, offset, limit, withTies, numbered };
      const rank = `${withTies ? 'rank' : 'row_number'}() OVER (${groupBy.length ? 'PARTITION BY g' : ''} ORDER BY x DESC${withTies ? '' : ', id'})`;
      const sql = `SELECT id, g, x, n, t, b, f, w${numbered ? ', k' : ''} FROM (SELECT *, ${rank} k FROM l) s WHERE k > ${offset} AND k <= ${offset + (limit ?? 9999)}`;
      const shape = numbered ? { types: [...TYPES, INT8], key: [...groupBy, 8] } : { types: TYPES, key: [0] };
      // A SELECT breaks ties by the order of arrival, so the key is part of the order here.
      await check({
        nodes: [{ ...node, ...shape, order: withTies ? order : [...order, ascending(0)] }],
        dispatch: [groupBy],
        appendOnly,
        sql,
      });
    }
  });

  test.each(['<', '<=', '>', '>='])('filters by %s a changing value', (comparison) => {
    const bound = aggregate([], [resolveAggregate('last_value', [x], { order: [by(id)] })], { inputs: [1] });
    const filter = {
      kind: 'dynamicFilter',
      inputs: [0, 2],
      column: 2,
      comparison,
      distribution: [],
      rising: false,
      types: TYPES,
      key: [0],
    };
    return check({
      nodes: [bound, filter],
      dispatch: [[], []],
      appendOnly,
      sql: `SELECT * FROM l WHERE x ${comparison} (SELECT x FROM r ORDER BY id DESC LIMIT 1)`,
    });
  });
});

function boundOf(text: string, mode: string): FrameBound {
  const [amount, side] = text.split(' ');
  if (amount === 'current') return { kind: 'currentRow' };
  if (amount === 'unbounded') return { kind: side === 'preceding' ? 'unboundedPreceding' : 'unboundedFollowing' };
  return { kind: side as 'preceding', offset: constant(amount, mode === 'range' ? INT4 : INT8) };
}

describe.each(['rows', 'range', 'groups'] as const)('window functions over %s, as PostgreSQL', (mode) => {
  test.each([
    ['unbounded preceding', 'current row', ''],
    ['2 preceding', '1 following', ''],
    ['3 preceding', '1 preceding', ''],
    ['1 following', '2 following', ''],
    ['current row', 'unbounded following', 'ties'],
    ['1 preceding', '1 following', 'group'],
  ])('between %s and %s %s', (start, end, exclude) => {
    const frame = {
      mode,
      start: boundOf(start, mode),
      end: boundOf(end, mode),
      exclude: exclude || undefined,
    } as Frame;
    const byRows = {
      'row_number()': [],
      'lag(x)': [x],
      'lead(x, 2)': [x, constant('2', INT4)],
      'first_value(id)': [id],
      'last_value(id)': [id],
      'ntile(3)': [constant('3', INT4)],
    };
    const functions = Object.entries({
      'sum(n)': [n],
      'max(b)': [b],
      'count(x)': [x],
      'rank()': [],
      'dense_rank()': [],
      'cume_dist()': [],
      ...(mode === 'rows' && byRows),
    });
    const calls = functions.map(([sql, args]) => resolveWindowFunction(sql.split('(')[0], args, { frame }));
    const order = [{ column: 2, descending: true, nullsFirst: true }, ...(mode === 'rows' ? [ascending(0)] : [])];
    const node = {
      kind: 'overWindow',
      partitionBy: [1],
      distribution: [1],
      order,
      calls,
      types: [...TYPES, ...calls.map((call) => call.type)],
      key: [0],
    };
    const window = `PARTITION BY g ORDER BY x DESC${mode === 'rows' ? ', id' : ''} ${mode} BETWEEN ${start} AND ${end} ${exclude && `EXCLUDE ${exclude}`}`;
    return check({
      nodes: [node],
      dispatch: [[1]],
      sql: `SELECT *, ${functions.map(([sql]) => `${sql} OVER o`)} FROM l WINDOW o AS (${window})`,
    });
  });
});

describe('under watermarks', () => {
  test.each([false, true])('an aggregate closes its windows, emitting on close: %s', (emitOnWindowClose) => {
    const node = aggregate(
      [1, 7],
      CALLS.map(([, call]) => call),
      { windowColumn: 1, emitOnWindowClose, appendOnly: emitOnWindowClose },
    );
    return check({
      nodes: [node],
      dispatch: [[1, 7]],
      appendOnly: true,
      isFinalOnly: emitOnWindowClose,
      sql: `SELECT g, w, ${CALLS.map(([sql]) => sql)} FROM l GROUP BY g, w`,
    });
  });

  test('an interval join forgets only rows that can match no more', () => {
    const [one, rightW] = [constant('1', INT4), columnRef(15, INT4)];
    const args = [resolveOperator('>=', [w, resolveOperator('-', [rightW, one])]), resolveOperator('<=', [w, rightW])];
    const expiries = [
      { side: 0, column: 7, otherColumn: 7, bound: resolveOperator('-', [id, one]) },
      { side: 1, column: 7, otherColumn: 7, bound: id },
    ];
    const keys = { leftKeys: [1], rightKeys: [1], nullSafe: [true], distribution: [0] };
    const condition = { kind: 'call', name: 'and', args, type: args[0].type };
    const node = {
      kind: 'join',
      joinType: 'full',
      ...keys,
      condition,
      expiries,
      output: [0, 7, 8, 15],
      types: [INT4, INT4, INT4, INT4],
      key: [0, 2],
    };
    return check({
      nodes: [node],
      dispatch: [[1], [1]],
      appendOnly: true,
      sql: 'SELECT l.id, l.w, r.id, r.w FROM l FULL JOIN r ON coalesce(l.g, -1) = coalesce(r.g, -1) AND l.w BETWEEN r.w - 1 AND r.w',
    });
  });

  test('sorted rows get their window functions once', () => {
    const frame: Frame = { mode: 'rows', start: boundOf('2 preceding', 'rows'), end: { kind: 'currentRow' } };
    const calls = [resolveWindowFunction('row_number', [], { frame }), resolveWindowFunction('sum', [x], { frame })];
    const sort = { kind: 'sort', column: 7, distribution: [1], types: TYPES, key: [0], appendOnly: true };
    const window = {
      ...sort,
      kind: 'overWindow',
      inputs: [1],
      partitionBy: [1],
      order: [ascending(7)],
      calls,
      types: [...TYPES, INT8, INT8],
      emitOnWindowClose: true,
    };
    return check({
      nodes: [sort, window],
      dispatch: [[1]],
      appendOnly: true,
      isFinalOnly: true,
      sql: 'SELECT *, row_number() OVER o, sum(x) OVER o FROM l WINDOW o AS (PARTITION BY g ORDER BY w, id ROWS 2 PRECEDING)',
    });
  });
});

describe('the cache of a join', () => {
  const types = [INT4, INT4, TEXT];
  const inlet = { kind: 'dml', inputs: [], types, key: [0], appendOnly: false, tables: [] };
  const keys = { leftKeys: [1], rightKeys: [1], nullSafe: [false], distribution: [0] };
  const shape = { inputs: [0, 1], output: [0, 3], types: [INT4, INT4], key: [0, 1], tables: [] };
  const nodes = [inlet, inlet, { kind: 'join', joinType: 'left', ...keys, ...shape }] as PlanNode[];
  const factsOf = (count: number) =>
    Array.from({ length: count }, (_, fact): Row => [fact, fact % 4, 'x'.repeat(128 << 10)]);
  const joinedTo = (dimension: number, facts: Row[]) =>
    facts.map(([fact, key]) => JSON.stringify([`${fact}`, key === dimension ? `${key}` : null])).sort();

  /** One actor, which is never evicted, moved or recovered by chance. */
  async function join() {
    const simulation = new Simulation(nodes, [[1], [1]], (bound) => (bound === 3 ? 0 : bound - 1));
    await simulation.recover();
    const dimension = (key: number, op: number) =>
      simulation.chunk(1, StreamChunk.fromRows(types, [[key, key, '']], [op]));
    const add = async (facts: Row[]) => {
      for (const chunk of StreamChunk.fromRows(types, facts).split(20)) await simulation.chunk(0, chunk);
    };
    return { simulation, dimension, add };
  }

  test('loses a side that is hardly probed, whose rows are still found', async () => {
    const { simulation, dimension, add } = await join();
    const facts = factsOf(400);
    await dimension(0, INSERT);
    await add(facts);
    expect(simulation.cacheBytes).toBeLessThan(1 << 20);
    await dimension(1, INSERT);
    await dimension(0, DELETE);
    await simulation.barrier();
    expect(simulation.rows).toEqual(joinedTo(1, facts));
  });

  test('keeps its smaller side through an eviction, and so reads nothing of it', async () => {
    const { simulation, dimension, add } = await join();
    const facts = factsOf(40);
    await dimension(0, INSERT);
    await add(facts.slice(0, 20));
    await simulation.barrier();
    await simulation.evict(1 << 20);
    expect(simulation.cacheBytes).toBeLessThan(1 << 20);
    const reads = vi.spyOn(simulation.store.cache, 'indexesOf');
    await add(facts.slice(20));
    expect(reads).not.toHaveBeenCalled();
    await simulation.barrier();
    expect(simulation.rows).toEqual(joinedTo(0, facts));
  });
});
