import { TestEngine } from '../../harness/cluster/engine.js';
import { IMAGE_ENV, percentile } from '../figures.js';
import { millisecondsOf, Probe } from './probe.js';

const ROUNDS = 6;
const ROUND_MS = 1000;
/** The cost of a view is the median over this many around it. */
const SAMPLED_VIEWS = 11;

export interface ManyViewsFigures {
  processes: number;
  writeAloneMs: number;
  writeBesideMs: number;
  readAloneMs: number;
  readBesideMs: number;
  tenthViewMs: number;
  lastViewMs: number;
}

const viewOf = (index: number): string =>
  `CREATE MATERIALIZED VIEW view_${index} AS SELECT k, sum(id) FROM other WHERE id > ${index} GROUP BY k`;

/** The time to create one more view. It is dropped again, so the number of views stays. */
async function creationMs(engine: TestEngine): Promise<number> {
  const milliseconds = await millisecondsOf(() => engine.sql(viewOf(0)));
  await engine.sql('DROP MATERIALIZED VIEW view_0');
  return milliseconds;
}

/** Two clusters in turn: one with 9 other views, and one with many. All of these read one table, which is the worst case. */
export async function besideManyViews(processes: number, views: number): Promise<ManyViewsFigures> {
  const engines = [9, views - 1].map(
    () => new TestEngine({ workers: processes, barrierIntervalMs: 1000, env: IMAGE_ENV }),
  );
  try {
    const probes: Probe[] = [];
    for (const [position, count] of [9, views - 1].entries()) {
      const engine = await engines[position].start();
      await engine.sql('CREATE TABLE other (id int PRIMARY KEY, k int)');
      for (let index = 1; index <= count; index++) await engine.sql(viewOf(index));
      probes.push(await Probe.start(engine));
    }
    const times = engines.map(() => ({ writes: [] as number[], reads: [] as number[], creations: [] as number[] }));
    // The first round is a warm-up.
    for (let round = 0; round <= ROUNDS; round++) {
      for (const [position, probe] of probes.entries()) {
        const { writes, reads } = await probe.measure(ROUND_MS);
        if (round === 0) continue;
        times[position].writes.push(...writes);
        times[position].reads.push(...reads);
      }
    }
    for (let round = -3 * SAMPLED_VIEWS; round < SAMPLED_VIEWS; round++) {
      for (const [position, engine] of engines.entries()) times[position].creations.push(await creationMs(engine));
    }
    const [few, many] = times.map(({ writes, reads, creations }) =>
      [writes, reads, creations.slice(-SAMPLED_VIEWS)].map((all) => percentile(all, 0.5)),
    );
    return {
      processes,
      ...{ writeAloneMs: few[0], writeBesideMs: many[0], readAloneMs: few[1], readBesideMs: many[1] },
      ...{ tenthViewMs: few[2], lastViewMs: many[2] },
    };
  } finally {
    await Promise.all(engines.map((engine) => engine.stop()));
  }
}
