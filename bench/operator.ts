/** The operator on a real API server: the test cluster, or the one that WEIR_TEST_KUBECONFIG names. */
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import type { Resource } from '../crds/resources.js';
import { tableOf, viewOf } from '../harness/cluster/manifests.js';
import { connectApi, HOME, imageValues, installChart, kubectl } from '../harness/kubernetes/kubectl.js';
import { leaderMetrics, writesIn } from '../harness/kubernetes/leader.js';
import setup from '../harness/kubernetes/setup.js';
import type { Api, Desired } from '../operator/kubernetes/api.js';
import { Informer } from '../operator/kubernetes/informer.js';
import { isReady } from '../operator/status.js';
import { percentile, printTable } from './figures.js';

const SINGLE_VIEWS = 21;
/** Longer than the operator's resync, so that every resource is reconciled within it. */
const REST_SECONDS = 35;
const PATIENCE_MS = 900_000;

interface Figures {
  applyToReadyMs: { median: number; worst: number };
  views: number;
  allReadySeconds: number;
  writesAtRest: number;
  operatorPeakMiB: number;
}

/** Gives the function that creates views, and resolves with the milliseconds until a watch has shown all as Ready. */
async function viewTimer(
  api: Api,
  namespace: string,
  signal: AbortSignal,
): Promise<(names: string[]) => Promise<number>> {
  const views = new Informer<Resource>(api, 'MaterializedView', { namespaces: [namespace], signal });
  const awaited = new Set<string>();
  let finish = (): void => {};
  views.onChange((_, view) => {
    if (view && isReady(view) && awaited.delete(view.metadata.name) && awaited.size === 0) finish();
  });
  await views.start();
  return async (names) => {
    const began = performance.now();
    for (const name of names) awaited.add(name);
    const ready = new Promise<void>((resolve, reject) => {
      finish = resolve;
      setTimeout(() => reject(new Error(`${awaited.size} views did not become Ready`)), PATIENCE_MS).unref();
    });
    for (const [index, name] of names.entries()) {
      const view = viewOf(
        name,
        `SELECT customer, sum(amount) AS total FROM orders WHERE id > ${index} GROUP BY customer`,
      );
      await api.create({ ...view, metadata: { name, namespace } } as Desired);
    }
    await ready;
    return performance.now() - began;
  };
}

async function measure(namespace: string, views: number, signal: AbortSignal): Promise<Figures> {
  // A fresh operator, so that its peak is this run's.
  await installChart(HOME, 'weir-operator', 'weir-operator', { ...imageValues(), podLabels: { run: namespace } });
  const orders = tableOf('orders', { id: 'bigint', customer: 'text', amount: 'numeric' }).spec as object;
  await installChart(namespace, 'shop', 'weir-cluster', { sources: { orders: { ...orders, clusterRef: undefined } } });
  await kubectl('wait', '-n', namespace, '--for=condition=Ready', 'streamsource/orders', '--timeout=5m');
  const time = await viewTimer(connectApi(), namespace, signal);

  const singles: number[] = [];
  for (let index = 0; index < SINGLE_VIEWS; index++) singles.push(Math.round(await time([`single-${index}`])));
  const all = await time(Array.from({ length: views }, (_, index) => `view-${index}`));
  // The last events are still on their way.
  await sleep(5000);
  const before = writesIn(await leaderMetrics());
  await sleep(REST_SECONDS * 1000);
  const writesAtRest = writesIn(await leaderMetrics()) - before;
  const status = await kubectl('exec', '-n', HOME, 'deployment/weir-operator', '--', 'cat', '/proc/1/status');
  return {
    applyToReadyMs: { median: percentile(singles, 0.5), worst: Math.max(...singles) },
    views,
    allReadySeconds: Math.round(all / 100) / 10,
    writesAtRest,
    operatorPeakMiB: Math.round(Number(/VmHWM:\s*(\d+)/.exec(status)?.[1]) / 1024),
  };
}

export async function run(args: string[]): Promise<void> {
  const options = { json: { type: 'boolean' }, views: { type: 'string', default: '1000' } } as const;
  const { values } = parseArgs({ args, options });
  const views = Number(values.views);
  if (!Number.isInteger(views) || views < 1) throw new Error('--views must be a whole number above 0');
  const stopCluster = await setup();
  const namespace = `bench-${Date.now()}`;
  const watching = new AbortController();
  try {
    const figures = await measure(namespace, views, watching.signal);
    if (values.json) return console.log(JSON.stringify(figures, null, 2));
    printTable([
      ['', 'measured', 'target'],
      [`apply to Ready, median of ${SINGLE_VIEWS} views (ms)`, figures.applyToReadyMs.median, 1000],
      ['apply to Ready, worst (ms)', figures.applyToReadyMs.worst, ''],
      [`${views.toLocaleString('en-US')} views Ready (s)`, figures.allReadySeconds, 120],
      [`writes in ${REST_SECONDS} s at rest, the Lease apart`, figures.writesAtRest, 0],
      ["the operator's peak resident memory (MiB)", figures.operatorPeakMiB, 200],
    ]);
  } finally {
    watching.abort();
    await kubectl('delete', 'namespace', namespace, '--ignore-not-found', '--wait=false').finally(stopCluster);
  }
}
