import { parseArgs } from 'node:util';
import { geometricMean, printTable, wholeNumber } from './figures.js';
import { dataset, WARM_UP_EVENTS } from './nexmark/dataset.js';
import { measureWeir } from './nexmark/on-weir.js';
import { chosenQueries } from './nexmark/queries.js';
import { COMMON_OPTIONS, DEFAULTS, type Settings } from './nexmark/run.js';

/** Small enough that the state of the largest queries outgrows the caches. */
const LIMITED_MEBIBYTES = 4096;

const OPTIONS = { ...COMMON_OPTIONS, only: { type: 'string' } } as const;

interface Variant extends Partial<Settings> {
  name: string;
  events: number;
}

/** The last of each is compared with those before it. */
function comparisons(events: number): Record<string, Variant[]> {
  const limited = (count: number): Variant => ({
    name: `${count.toLocaleString('en-US')} events`,
    events: count,
    memoryMebibytes: LIMITED_MEBIBYTES,
  });
  return {
    slots: [
      { name: 'One slot, one core', events, slots: 1, cores: 1 },
      { name: 'One slot, two cores', events, slots: 1, cores: 2 },
      { name: 'Two slots', events, cores: 2 },
    ],
    size: [limited(Math.ceil(events / 5)), limited(Math.ceil(events / 5) * 10)],
    store: [
      { name: 'A directory', events },
      { name: 'The far store', events, store: 'far' },
    ],
  };
}

interface Result {
  name: string;
  /** By variant. */
  runs: { eventsPerSecond: number; cpuSeconds: number; peakBytes: number }[];
}

function print(variants: Variant[], results: Result[]): void {
  const others = variants.slice(0, -1);
  const ratio = ({ runs }: Result, other: number): number =>
    runs[others.length].eventsPerSecond / runs[other].eventsPerSecond;
  const means = others.map((_, other) => geometricMean(results.map((result) => ratio(result, other))).toFixed(2));
  printTable([
    ['Query', ...variants.map(({ name }) => name), ...others.map(({ name }) => `Against ${name.toLowerCase()}`), 'MiB'],
    ...results.map((result) => [
      result.name,
      ...result.runs.map(({ eventsPerSecond }) => eventsPerSecond),
      ...others.map((_, other) => ratio(result, other).toFixed(2)),
      Math.round(result.runs[others.length].peakBytes / 2 ** 20),
    ]),
    ['Geometric mean', ...variants.map(() => ''), ...means, ''],
  ]);
  console.log();
}

/** The runs of one query follow each other, since a shared machine's speed drifts. */
export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: OPTIONS });
  const all = Object.entries(comparisons(wholeNumber('events', values.events)));
  const chosen = all.filter(([name]) => name === (values.only ?? name));
  if (chosen.length === 0) throw new Error(`--only takes ${all.map(([name]) => name).join(' or ')}`);
  const report: Record<string, { variants: Variant[]; queries: Result[] }> = {};
  for (const [comparison, variants] of chosen) {
    const queries: Result[] = [];
    for (const query of chosenQueries(values.query)) {
      const runs: Result['runs'] = [];
      for (const { events, ...settings } of variants) {
        const [warmUp, data] = [Math.min(WARM_UP_EVENTS, events), events].map((count) =>
          dataset(count, DEFAULTS.slots),
        );
        const { seconds, cpuSeconds, peakBytes } = await measureWeir(query, warmUp, data, { ...DEFAULTS, ...settings });
        runs.push({ eventsPerSecond: Math.round(events / seconds), cpuSeconds, peakBytes });
      }
      queries.push({ name: query.name, runs });
      console.error(JSON.stringify(queries.at(-1)));
    }
    report[comparison] = { variants, queries };
    if (!values.json) print(variants, queries);
  }
  if (values.json) console.log(JSON.stringify(report));
}
