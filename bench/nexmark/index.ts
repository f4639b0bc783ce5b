import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import type { TestEngine } from '../../harness/cluster/engine.js';
import { geometricMean, printTable, wholeNumber } from '../figures.js';
import { FLINK_VERSION, Flink } from '../flink/flink.js';
import { chartOf } from './chart.js';
import { type Dataset, dataset, WARM_UP_EVENTS } from './dataset.js';
import { measureFlink, rowsOnFlink } from './on-flink.js';
import { measureWeir, rowsOnWeir, withWeir } from './on-weir.js';
import { chosenQueries, type Query } from './queries.js';
import { COMMON_OPTIONS, DEFAULTS, type Measurement, type Settings } from './run.js';

const CHECKED_EVENTS = 300_000;

/** Of each kind, so that a run on one slot reads the same files as one on two. */
const LEAST_FILES = 2;

const OPTIONS = {
  ...COMMON_OPTIONS,
  slots: { type: 'string', default: String(DEFAULTS.slots) },
  'checkpoint-ms': { type: 'string', default: String(DEFAULTS.checkpointMs) },
  'memory-mib': { type: 'string', default: String(DEFAULTS.memoryMebibytes) },
  chart: { type: 'string' },
  'without-flink': { type: 'boolean' },
} as const;

async function checkSameRows(engine: TestEngine, queries: Query[], data: Dataset, settings: Settings): Promise<void> {
  const flink = new Flink({ ...settings, backend: 'hashmap' });
  try {
    for (const query of queries) {
      const ours = (await rowsOnWeir(engine, query, data)).sort();
      const theirs = (await rowsOnFlink(flink, query, data)).sort();
      const at = (ours.length > theirs.length ? ours : theirs).findIndex((_, index) => ours[index] !== theirs[index]);
      if (at >= 0) {
        const sizes = `Weir has ${ours.length} rows and Flink ${theirs.length}`;
        throw new Error(`${query.name}: ${sizes}. The first that differ:\n${ours[at]}\n${theirs[at]}`);
      }
      console.error(`${query.name}: both give the same ${ours.length} rows`);
    }
  } finally {
    await flink.stop();
  }
}

interface Result {
  name: string;
  /** Events a second. */
  weir: number;
  flink?: number;
  details: { weir: Measurement; flink?: Measurement & { backend: string } };
}

function print(results: Result[]): void {
  const ratioOf = ({ weir, flink = Number.NaN }: Result): number => weir / flink;
  const mebibytes = (run?: Measurement): number | string => (run ? Math.round(run.peakBytes / 2 ** 20) : '');
  const barrier = (run?: Measurement): number | string => (run ? Math.round(run.barrierSeconds * 1000) : '');
  printTable([
    [
      'Query',
      'Weir events/s',
      'Flink events/s',
      'Ratio',
      'Weir MiB',
      'Flink MiB',
      'Weir barrier ms',
      'Flink barrier ms',
      'Flink state',
    ],
    ...results.map((result) => {
      const { weir, flink } = result.details;
      const speeds = [result.weir, result.flink ?? '', flink ? ratioOf(result).toFixed(1) : ''];
      return [
        result.name,
        ...speeds,
        mebibytes(weir),
        mebibytes(flink),
        barrier(weir),
        barrier(flink),
        flink?.backend ?? '',
      ];
    }),
  ]);
  const mean = geometricMean(results.map(ratioOf));
  if (mean) console.log(`\nGeometric mean: ${mean.toFixed(2)} times Flink ${FLINK_VERSION}`);
}

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: OPTIONS });
  const count = (name: 'events' | 'slots' | 'checkpoint-ms' | 'memory-mib'): number => wholeNumber(name, values[name]);
  const events = count('events');
  const settings = {
    slots: count('slots'),
    checkpointMs: count('checkpoint-ms'),
    memoryMebibytes: count('memory-mib'),
  };
  const queries = chosenQueries(values.query);
  const upTo = (most: number): Dataset => dataset(Math.min(events, most), Math.max(settings.slots, LEAST_FILES));
  const [warmUp, data] = [upTo(WARM_UP_EVENTS), upTo(events)];
  const withFlink = !values['without-flink'];
  if (withFlink) await withWeir(settings, (engine) => checkSameRows(engine, queries, upTo(CHECKED_EVENTS), settings));
  const results: Result[] = [];
  for (const query of queries) {
    const weir = await measureWeir(query, warmUp, data, settings);
    const flink = withFlink ? await measureFlink(query, warmUp, data, settings) : undefined;
    const speed = ({ seconds }: Measurement): number => Math.round(events / seconds);
    results.push({ name: query.name, weir: speed(weir), flink: flink && speed(flink), details: { weir, flink } });
    console.error(JSON.stringify(results.at(-1)));
  }
  if (values.chart) writeFileSync(values.chart, chartOf(results));
  if (values.json) console.log(JSON.stringify({ events, ...settings, flinkVersion: FLINK_VERSION, queries: results }));
  else print(results);
}
