/** `npm run bench -- NAME`. Each benchmark reads its own options, and prints its figures as a table or as JSON. */
const BENCHMARKS = new Map<string, () => Promise<{ run(args: string[]): Promise<void> }>>([
  ['memory', () => import('./memory.js')],
  ['operator', () => import('./operator.js')],
  ['udf', () => import('./udf.js')],
  ['nexmark', () => import('./nexmark/index.js')],
  ['scaling', () => import('./scaling.js')],
  ['rescale', () => import('./rescale/index.js')],
  ['capacity', () => import('./capacity.js')],
  ['store', () => import('./store.js')],
  ['latency', () => import('./latency.js')],
  ['isolation', () => import('./isolation/index.js')],
]);

const [name, ...args] = process.argv.slice(2);
const load = BENCHMARKS.get(name);
if (load) await (await load()).run(args);
else {
  console.error(`Usage: npm run bench -- ${[...BENCHMARKS.keys()].join('|')} [--json]`);
  process.exitCode = 2;
}
