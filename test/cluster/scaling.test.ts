import pg from 'pg';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { computePods, metric, orders, Shoppers, TOTALS, view, workersIn } from '../support/scaling-story.js';
import { apply, get, helm, imageValues, installChart, kubectl, nextImage, portForward } from './harness/kubectl.js';
import { useNamespace } from './harness/namespace.js';

const home = 'weir-system';
const namespace = useNamespace('shop', home);
const PATIENCE = 180_000;

const inShop = (...args: string[]) => kubectl('-n', namespace, ...args);
const ready = (resource: string) => inShop('wait', '--for=condition=Ready', resource, '--timeout=3m');
const metrics = () => kubectl('get', '--raw', `/api/v1/namespaces/${namespace}/pods/shop-meta-0:5691/proxy/metrics`);

let forward: Awaited<ReturnType<typeof portForward>> | undefined;
let client: pg.Client | undefined;
const sql = async (text: string) => (await client.query({ text, rowMode: 'array' })).rows;
const shoppers = new Shoppers(sql);

async function disconnect() {
  await client?.end();
  await forward?.close();
}

async function connect() {
  await disconnect();
  const password = Buffer.from((await get(namespace, 'secret/shop-credentials')).data.password, 'base64').toString();
  forward = await portForward(namespace, 'service/shop-frontend', 4566);
  client = new pg.Client({ host: '127.0.0.1', port: forward.port, user: 'root', database: 'dev', password });
  // A lost connection fails the query that meets it.
  client.on('error', () => {});
  await client.connect();
}

async function scale(replicas: number) {
  await inShop('scale', 'streamingcluster/shop', `--replicas=${replicas}`);
  await eventually(async () => {
    expect(workersIn(await metrics())).toEqual(computePods(replicas));
    const { items } = await get(namespace, 'pods', '-l', 'app.kubernetes.io/component=compute');
    expect(items.map((pod) => pod.metadata.name)).toEqual(computePods(replicas));
  }, PATIENCE);
  await ready('streamingcluster/shop');
}

beforeAll(() => installChart(home, 'weir-operator', 'weir-operator', { ...imageValues(), replicas: 2 }));
afterAll(disconnect);

test('a view applied before its cluster and its source becomes Ready', async () => {
  await apply(namespace, view('customer-totals', TOTALS), orders);
  await installChart(namespace, 'shop', 'weir-cluster');
  await ready('materializedview/customer-totals');
  await connect();
  await shoppers.check();
});

test('kubectl scale from 1 to 3 to 2 moves vnodes by a barrier, under writes, with no recovery', async () => {
  await shoppers.during(async () => {
    await scale(3);
    await scale(2);
  });
  const text = await metrics();
  expect(metric(text, 'weir_barrier_commands_total{command="RescheduleFragment"}')).toBeGreaterThanOrEqual(2);
  expect(metric(text, 'weir_recoveries_total')).toBe(0);
  await eventually(async () => expect(await inShop('events')).toMatch(/Rescheduled.*moved \d+ vnodes at epoch \d+/));
});

test('a deleted compute pod is emptied first, with no recovery', async () => {
  await shoppers.during(async () => {
    await inShop('delete', 'pod', 'shop-compute-1');
    await eventually(async () => expect(workersIn(await metrics())).toEqual(computePods(2)), PATIENCE);
  });
  expect(metric(await metrics(), 'weir_recoveries_total')).toBe(0);
});

test('deleting the meta pod loses no acknowledged row', () =>
  shoppers.during(async () => {
    await inShop('delete', 'pod', 'shop-meta-0');
    await eventually(async () => expect(workersIn(await metrics())).toEqual(computePods(2)), PATIENCE);
  }));

test("when the operator's leader is deleted, another takes over", () =>
  shoppers.during(async () => {
    const { holderIdentity } = (await get(home, 'lease/weir-operator')).spec;
    const leader = (await get(home, 'pods')).items.find((pod) => holderIdentity.startsWith(pod.metadata.name));
    await kubectl('delete', 'pod', '-n', home, leader.metadata.name);
    await apply(namespace, view('order-count', 'SELECT count(*) FROM orders'));
    await ready('materializedview/order-count');
  }));

test('an invalid manifest is refused, and bad SQL shows in the status with its position', async () => {
  await expect(apply(namespace, view('typo', TOTALS).replace('query', 'qeury'))).rejects.toThrow('spec.qeury');
  await apply(namespace, view('wrong', 'SELECT nope FROM orders'));
  await eventually(async () => {
    const { conditions } = (await get(namespace, 'materializedview/wrong')).status;
    expect(conditions.find(({ type }) => type === 'Ready').message).toContain('line 1, column 8: column "nope"');
  });
  await inShop('delete', 'materializedview/wrong');
});

test('a new image rolls through every pod, and the view stays exact', async () => {
  await installChart(namespace, 'shop', 'weir-cluster', { cluster: { image: nextImage } });
  await eventually(async () => {
    const { items } = await get(namespace, 'pods');
    expect(items.map((pod) => pod.spec.containers[0].image)).toEqual(Array(4).fill(nextImage));
    expect(workersIn(await metrics())).toEqual(computePods(2));
    await connect();
  }, PATIENCE);
  await shoppers.check();
});

test('uninstalling the cluster keeps its volume, and leaves no finalizer to block its views', async () => {
  await helm('uninstall', 'shop', '-n', namespace, '--wait');
  await inShop('delete', 'materializedviews,streamsources', '--all', '--timeout=2m');
  expect((await get(namespace, 'pvc/shop-data')).metadata.deletionTimestamp).toBeUndefined();
});
