import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { clusterOf, tableOf, viewOf } from '../../harness/cluster/manifests.js';
import { ClusterStage } from '../../harness/kubernetes/stage.js';

const stage = ClusterStage.use('autoscaling');
const { cluster } = stage;
/** Four such pods leave one of two cores to Kubernetes. */
const resources = { requests: { cpu: '1m' }, limits: { cpu: '250m' } };
/** The hash makes a row dear, so that a few thousand a second fill a pod. */
const QUERY = `SELECT price % 100 AS k, count(*) AS n, sum(price) AS total, sum(length(md5(repeat(price::text, 3000)))) AS work
  FROM bid GROUP BY 1`;
const BIDS_PER_EVENT = 0.92;
/** Shared evenly by two, three or four pods. */
const SPLITS = 12;

/** The events a second that one pod can take on this machine. */
let capacity: number;

function send(eventsPerSecond: number) {
  const connector = { nexmark: { eventsPerSecond: Math.ceil(eventsPerSecond), splits: SPLITS } };
  return stage.running(tableOf('bid', { price: 'bigint' }, { primaryKey: undefined, stored: true, connector }));
}

const autoscaling = async () => (await stage.get(cluster)).status.autoscaling;

async function expectExact() {
  const [[ofView, ofTable]] = await stage.sql(`select
    (select array_agg((k, n, total, work / 32)::text order by k) from totals),
    (select array_agg((k, n, total, n)::text order by k)
      from (select price % 100 as k, count(*) as n, sum(price) as total from bid group by 1) batch)`);
  expect(ofView).not.toBeNull();
  expect(ofView).toBe(ofTable);
}

beforeAll(async () => {
  await stage.running(clusterOf('shop', { compute: { resources } }));
  await send(100);
  await stage.running(viewOf('totals', QUERY));
  await send(1e6);
  const sample = async () => {
    await stage.sql('flush');
    return { rows: Number(await stage.sql('select sum(n) from totals')), at: Date.now() };
  };
  const first = await sample();
  await sleep(4000);
  const last = await sample();
  capacity = (1000 * (last.rows - first.rows)) / (last.at - first.at) / BIDS_PER_EVENT;
  await send(capacity / 10);
});

test('a step in load that outruns one pod is met within 60 s and two moves, and the pods go again afterwards', async ({
  annotate,
}) => {
  await stage.patch({ autoscaling: { maxReplicas: 4 } });
  await stage.says(cluster, /^Active/, 'Autoscaling');
  const began = Date.now();
  await send(capacity * 2);
  await stage.until(async () => expect((await autoscaling()).desiredReplicas).toBeGreaterThan(1));
  const decided = Date.now() - began;
  await stage.says(cluster, /^Running: [2-4] compute pods/);
  await annotate(
    `${Math.round(capacity)} events/s a pod; decided after ${decided} ms, moved after ${Date.now() - began} ms`,
  );
  expect(decided).toBeLessThan(60_000);
  await stage.until(async () => {
    const lag = /^weir_source_lag_rows\{.*\} (\S+)/m.exec(await stage.metrics())[1];
    expect(Number(lag)).toBeLessThan(capacity);
  });
  await expectExact();
  const moves = await stage.events('ScaleOut');
  await annotate(moves.join('\n'));
  expect(moves.length).toBeLessThanOrEqual(2);
  expect(Number(/lag (\d+)/.exec(moves[0])[1]), 'the load outran one pod').toBeGreaterThan(0);
  expect(moves[0]).toMatch(
    /^1 to \d pods: reading \d+ rows\/s of \d+ wanted, lag \d+ rows; \d+% busy; [\d.]+ pods would be 70% busy$/,
  );

  await send(1);
  await stage.patch({ autoscaling: { scaleUpWindow: '4s', scaleDownWindow: '8s' } });
  await stage.says(cluster, /^Running: 1 compute pod/);
  await stage.until(async () => expect(await stage.events('ScaleIn')).not.toEqual([]));
  await expectExact();
  expect(await stage.recoveries()).toBe(0);

  // A GitOps tool would find nothing to put back.
  const { metadata, spec } = await stage.get(cluster);
  const written = metadata.managedFields.filter(({ manager }) => manager === 'weir-operator');
  expect([spec.compute.replicas, written.map(({ subresource }) => subresource)]).toEqual([1, ['status']]);
}, 600_000);

test('in Advise mode it reports its decision and does not act', async () => {
  await stage.patch({ autoscaling: { mode: 'Advise', minReplicas: 3 } });
  await stage.says(cluster, /^Advising/, 'Autoscaling');
  await stage.until(async () => expect(await autoscaling()).toMatchObject({ desiredReplicas: 3, reason: 'ScaleOut' }));
  await stage.expectRest(1);
  expect((await stage.read('StatefulSet', 'shop-compute')).spec.replicas).toBe(1);
});

test("the example's HorizontalPodAutoscaler scales the cluster, and spec.autoscaling stands back and says so", async () => {
  // The pods ask for so little CPU that any use is over the target.
  await stage.apply(readFileSync('examples/autoscaling/hpa.yaml', 'utf8').replace('maxReplicas: 8', 'maxReplicas: 2'));
  await stage.until(async () => expect((await stage.get(cluster)).spec.compute.replicas).toBe(2));
  await stage.patch({ autoscaling: { mode: 'Auto' } });
  await stage.says(cluster, /^ConflictingAutoscaler: HorizontalPodAutoscaler shop also scales/, 'Autoscaling');
  await stage.says(cluster, /^Running: 2 compute pods/);
  expect((await stage.get(cluster)).status.workers.map(({ vnodes }) => vnodes > 0)).toEqual([true, true]);
  await expectExact();
});
