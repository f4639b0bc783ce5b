import { expect, test } from 'vitest';
import { viewOf } from '../../harness/cluster/manifests.js';
import { HOME, helm, installChart, kubectl, nextImage, post } from '../../harness/kubernetes/kubectl.js';
import { leaderPod } from '../../harness/kubernetes/leader.js';
import { ClusterStage } from '../../harness/kubernetes/stage.js';
import { computePods, metric, orders, Shoppers, TOTALS, view, workersIn } from '../../harness/stories/scaling-story.js';

const stage = ClusterStage.use('shop', 'shop', { replicas: 2 });
const { namespace } = stage;
const shoppers = new Shoppers((text) => stage.sql(text));
const ready = (resource: string) => stage.kubectl('wait', '--for=condition=Ready', resource, '--timeout=3m');
const heldBy = (pods: string[]) => stage.until(async () => expect(workersIn(await stage.metrics())).toEqual(pods));

async function scale(replicas: number) {
  await stage.kubectl('scale', 'streamingcluster/shop', `--replicas=${replicas}`);
  await stage.says(stage.cluster, new RegExp(`^Running: ${replicas} compute pod`));
  expect(workersIn(await stage.metrics())).toEqual(computePods(replicas));
  expect((await stage.pods('compute')).map((pod) => pod.metadata.name)).toEqual(computePods(replicas));
}

test('a view applied before its cluster and its source becomes Ready', async () => {
  await stage.apply(view('customer-totals', TOTALS), orders);
  const compute = { podTemplate: { spec: { shareProcessNamespace: true } } };
  await installChart(namespace, 'shop', 'weir-cluster', { cluster: { compute } });
  await ready('materializedview/customer-totals');
  await stage.until(() => shoppers.check());
});

test('kubectl scale from 1 to 3 to 2 moves vnodes by a barrier, under writes, with no recovery', async () => {
  await shoppers.during(async () => {
    await scale(3);
    await scale(2);
  });
  const text = await stage.metrics();
  expect(metric(text, 'weir_barrier_commands_total{command="RescheduleFragment"}')).toBeGreaterThanOrEqual(2);
  expect(await stage.recoveries()).toBe(0);
  await stage.until(async () =>
    expect(String(await stage.events('Rescheduled'))).toMatch(/moved \d+ vnodes at epoch \d+/),
  );
});

test('a view moves to a pool of its own and back, under writes, and the pool goes with its pods', async () => {
  const patch = (resource: string, spec: object) =>
    stage.kubectl('patch', resource, '--type=merge', '-p', JSON.stringify({ spec }));
  await shoppers.during(async () => {
    await patch('streamingcluster/shop', { pools: [{ name: 'heavy' }] });
    await patch('materializedview/customer-totals', { pool: 'heavy' });
    await heldBy(['shop-pool-heavy-0']);
    await stage.says(stage.cluster, /^Running: 3 compute pods/);
    const { status } = await stage.read('StreamingCluster', 'shop');
    expect(status).toMatchObject({ replicas: 2, pools: [{ name: 'heavy', replicas: 1, readyReplicas: 1 }] });
    await patch('materializedview/customer-totals', { pool: null });
    await patch('streamingcluster/shop', { pools: null });
    await stage.says(stage.cluster, /^Running: 2 compute pods/);
    await stage.until(async () => expect(await stage.kubectl('get', 'sts,pdb,pods', '-o', 'name')).not.toMatch(/pool/));
  });
  expect(await stage.recoveries()).toBe(0);
});

test('an evicted pod is emptied first, with no recovery, and the budget lets one go at a time', async () => {
  const evict = (name: string, query = '') => {
    const eviction = JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name } });
    return post(`/api/v1/namespaces/${namespace}/pods/${name}/eviction${query}`, eviction);
  };
  await shoppers.during(async () => {
    // Even the only frontend and the only meta may go, or a node would never drain.
    for (const { metadata } of await stage.pods()) await stage.until(() => evict(metadata.name, '?dryRun=All'));
    const { uid } = (await stage.read('Pod', 'shop-compute-1')).metadata;
    // A pod that is held back keeps the budget spent for as long as the test needs.
    await stage.kubectl('create', 'quota', 'full', '--hard=pods=0');
    await evict('shop-compute-1');
    await heldBy(['shop-compute-0']);
    await expect(evict('shop-compute-0')).rejects.toThrow('disruption budget');
    await stage.kubectl('delete', 'quota', 'full');
    await heldBy(computePods(2));
    expect((await stage.read('Pod', 'shop-compute-1')).metadata.uid).not.toBe(uid);
    await stage.until(() => evict('shop-compute-0', '?dryRun=All'));
  });
  expect(await stage.recoveries()).toBe(0);
});

test('a new image, resources and pod template roll one pod at a time under writes, with no recovery', async () => {
  const resources = { requests: { memory: '100Mi' } };
  const podTemplate = { metadata: { labels: { team: 'a', 'app.kubernetes.io/component': 'other' } } };
  const serving = new Set<number>();
  // A client must connect again when its frontend goes, and send again what was not answered.
  shoppers.sql = (text) => stage.until(() => stage.sql(text.replace(/^insert.*/, '$& on conflict do nothing')));
  await shoppers.during(async () => {
    await stage.patch({ image: nextImage, compute: { resources, podTemplate } });
    await stage.until(async () => {
      const [pods, { metadata, status }] = [await stage.pods('compute'), await stage.get(stage.cluster)];
      serving.add(pods.filter((pod) => !pod.metadata.deletionTimestamp && pod.status.phase === 'Running').length);
      expect(status.conditions[0]).toMatchObject({ status: 'True', observedGeneration: metadata.generation });
    });
  });
  shoppers.sql = (text) => stage.sql(text);
  expect(serving).not.toContain(0);
  expect((await stage.pods()).map((pod) => pod.spec.containers[0].image)).toEqual(Array(4).fill(nextImage));
  const changed = { metadata: { labels: { team: 'a' } }, spec: { containers: [{ resources }] } };
  expect(await stage.pods('compute')).toMatchObject([changed, changed]);
  expect(workersIn(await stage.metrics())).toEqual(computePods(2));
  expect(await stage.recoveries()).toBe(0);
});

test('a pod that stays lost has its vnodes reassigned, and gets them back when it returns', () =>
  shoppers.during(async () => {
    // Stopped, it cannot drain; and the quota keeps its successor out.
    await stage.kubectl('create', 'quota', 'full', '--hard=pods=0');
    await stage.signal('shop-compute-1', 'STOP');
    await stage.kubectl('delete', 'pod', 'shop-compute-1', '--now');
    await heldBy(['shop-compute-0']);
    await stage.sql('flush');
    expect(await stage.recoveries()).toBeGreaterThan(0);
    await stage.kubectl('delete', 'quota', 'full');
    await heldBy(computePods(2));
  }));

test('deleting the meta pod loses no acknowledged row', () =>
  shoppers.during(async () => {
    await stage.kubectl('delete', 'pod', 'shop-meta-0');
    await heldBy(computePods(2));
  }));

test("when the operator's leader is deleted, another takes over", () =>
  shoppers.during(async () => {
    await kubectl('delete', 'pod', '-n', HOME, await leaderPod());
    await stage.running(viewOf('order-count', 'SELECT count(*) FROM orders'));
  }));

test('a manifest with an unknown field is refused', async () => {
  await expect(stage.apply(view('typo', TOTALS).replace('query', 'qeury'))).rejects.toThrow('spec.qeury');
});

test('uninstalling the cluster keeps its volume, and leaves no finalizer on its views', async () => {
  await helm('uninstall', 'shop', '-n', namespace, '--wait');
  await stage.until(async () => {
    const { items } = await stage.read('MaterializedView');
    expect(items.map(({ metadata }) => metadata.finalizers)).toEqual([undefined, undefined]);
  });
  expect((await stage.read('PersistentVolumeClaim', 'shop-data')).metadata.deletionTimestamp).toBeUndefined();
});
