import { expect, test, vi } from 'vitest';
import { isRetraction, StreamChunk } from '../../../../engine/chunk/stream-chunk.js';
import { VnodeBitmap } from '../../../../engine/chunk/vnode-bitmap.js';
import { compileProjection } from '../../../../engine/expr/compile.js';
import { ExprContext, TIME_ZONE } from '../../../../engine/expr/context.js';
import { type DynamicFilterNode, nodesOf, type ProjectNode } from '../../../../engine/plan/node.js';
import { OfflineCatalog } from '../../../../engine/sql/offline.js';
import type { StateTable } from '../../../../engine/state/state-table.js';
import { DynamicFilterExecutor } from '../../../../engine/stream/dynamic-filter.js';
import { TIMESTAMPTZ } from '../../../../engine/types/data-type.js';
import { oracleRows } from '../../../../harness/oracle/oracle.js';
import { memoryTable } from '../../../../harness/rigs/memory-table.js';

const HOUR = 3600e6;

test.each([
  ['1 month', 'UTC', '2025-03-27', '2025-02-26'],
  ['1 day', 'America/New_York', '2025-10-31', '2025-10-30'],
])(
  'rows return when now() less %s in %s steps back, and old ones are forgotten',
  async (span, timeZone, from, oldest) => {
    const { change } = await new OfflineCatalog().run(
      `create table t (at timestamptz primary key);
     create materialized view v as select * from t where at > now() - interval '${span}'`,
      { timeZone },
    );
    const nodes = nodesOf(change.jobs[0].plan);
    const node = nodes.find(({ kind }) => kind === 'dynamicFilter') as DynamicFilterNode;
    const { exprs } = nodes.find((each) => each.kind === 'project' && each.exprs[0].kind === 'call') as ProjectNode;
    const expr = ExprContext.EMPTY.with(TIME_ZONE, timeZone);
    const tables: StateTable[] = [];
    const table = (schema: StateTable['schema']) => tables[tables.push(memoryTable(schema)) - 1];
    const filter = new DynamicFilterExecutor(node, { expr, vnodes: VnodeBitmap.ALL, isBatch: false, table });
    let count = 0;
    const output = {
      async chunk(chunk: StreamChunk) {
        for (const op of chunk.compact().ops) count += isRetraction(op) ? -1 : 1;
      },
      watermark: async () => {},
    };
    const series = (start: string, length: number, step: number) =>
      Array.from({ length }, (_, i) => Date.parse(start) * 1000 + i * step);
    const [times, clocks] = [series(oldest, 1000, HOUR / 4), series(from, 300, HOUR / 2)];
    const chunkOf = (values: number[]) =>
      StreamChunk.fromRows(
        [TIMESTAMPTZ],
        values.map((value) => [value]),
      );
    await filter.start();
    await filter.onChunk(chunkOf(times), 0, output);
    const boundsAt = compileProjection(exprs, expr);
    const cleanBelow = vi.spyOn(tables[0], 'cleanBelow');
    const counts: number[] = [];
    let bound = 0;
    for (const now of clocks) {
      const bounds = boundsAt(chunkOf([now]));
      await filter.onChunk(new StreamChunk(new Uint8Array(1), bounds), 1, output);
      await filter.onBarrier(output);
      // A row that has only just missed the bound as it arrives.
      bound = bounds[0].get(0) as number;
      times.push(bound - 1e6 * (counts.length + 1));
      await filter.onChunk(chunkOf(times.slice(-1)), 0, output);
      counts.push(count);
    }
    const expected = await oracleRows(
      `select (select count(*) from unnest(($1::float8[])[:1000 + step]) at
       where to_timestamp(at / 1e6) > date_subtract(to_timestamp(clock / 1e6), $3, $4))
     from unnest($2::float8[]) with ordinality c (clock, step)`,
      [times, clocks, span, timeZone],
    );
    expect(counts).toEqual(expected.map(Number));
    expect(counts.some((later, i) => later > counts[i - 1])).toBe(true);
    expect(cleanBelow).toHaveBeenLastCalledWith(node.column, bound);
  },
);
