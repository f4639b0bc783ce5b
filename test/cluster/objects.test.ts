import { beforeAll, expect, test } from 'vitest';
import { clusterOf, tableOf, viewOf } from '../../harness/cluster/manifests.js';
import { kubectl } from '../../harness/kubernetes/kubectl.js';
import { ClusterStage } from '../../harness/kubernetes/stage.js';
import { objectsStory } from '../../harness/stories/objects-story.js';

const stage = ClusterStage.use('objects');
const spec = { meta: { podTemplate: { spec: { shareProcessNamespace: true } } } };
beforeAll(() => stage.running(clusterOf('shop', spec)));

objectsStory(stage, spec);

test('an external cluster runs no pods, and its views are made and replaced', async () => {
  await stage.sql('create database elsewhere');
  const host = `shop-frontend.${stage.namespace}.svc`;
  const external = { host, database: 'elsewhere', credentialsSecretRef: { name: 'shop-credentials' } };
  const far = (n: number) => viewOf('far', `SELECT ${n} AS n`, { clusterRef: { name: 'remote' } });
  await stage.running(clusterOf('remote', { external }), far(1));
  await stage.running(far(2));
  const { rows } = await stage.connected({ database: 'elsewhere' }, (client) => client.query('select n from far'));
  expect(rows).toEqual([{ n: '2' }]);
  expect(await stage.kubectl('get', 'all,pvc,secrets', '-l', 'app.kubernetes.io/instance=remote')).toBe('');
});

test('the longest names of SQL objects work, and longer ones are refused at apply', async () => {
  const longest = `${'a'.repeat(199)}.${'b'.repeat(53)}`;
  await stage.running(
    viewOf('v'.repeat(63), 'SELECT 1 AS n'),
    viewOf(longest, 'SELECT 2 AS n', { name: 'w'.repeat(63) }),
  );
  expect(await stage.sql(`select * from ${'v'.repeat(63)}, ${'w'.repeat(63)}`)).toEqual([['1', '2']]);
  await stage.until(async () =>
    expect(await stage.kubectl('events', '--for', `materializedview/${longest}`)).toContain('Created'),
  );
  await expect(stage.apply(viewOf('v'.repeat(64), 'SELECT 1'))).rejects.toThrow('at most 63 characters');
  await expect(stage.apply(viewOf('w', 'SELECT 1', { name: 'w'.repeat(64) }))).rejects.toThrow('spec.name');
});

test('what would make it another object, or another store, is refused at apply', async () => {
  for (const change of [{ name: 'other' }, { schema: 'other' }, { clusterRef: { name: 'other' } }])
    await expect(stage.apply(viewOf('free', 'SELECT 1 AS one', change))).rejects.toThrow(/cannot be changed/);
  await expect(stage.patch({ storage: { s3: { bucket: 'b' } } })).rejects.toThrow('storage cannot change');
  await expect(stage.patch({ restore: { backup: 'b', claimName: 'c' } })).rejects.toThrow('only on a new cluster');
});

test("another application's object under a name that a cluster needs is left alone", async () => {
  await stage.kubectl('create', 'service', 'clusterip', 'blog-frontend', '--tcp=80');
  await stage.kubectl('create', 'secret', 'generic', 'wiki-tls', '--from-literal=tls.crt=theirs');
  const theirs = () => Promise.all([stage.read('Service', 'blog-frontend'), stage.read('Secret', 'wiki-tls')]);
  const before = await theirs();
  const clusters = [clusterOf('blog', { suspend: true }), clusterOf('wiki', { suspend: true, tls: {} })];
  await stage.apply(...clusters);
  await stage.says(clusters[0], /^ApplyFailed: Service blog-frontend exists and was not made by Weir/);
  await stage.says(clusters[1], /^ApplyFailed: Secret wiki-tls exists and was not made by Weir/);
  await stage.remove(...clusters);
  await stage.gone(...clusters);
  expect(await theirs()).toEqual(before);
});

test('at rest the operator writes nothing to the API server, with resources in every state', async () => {
  await stage.apply(viewOf('wrong', 'SELECT nope'), tableOf('typeless', { id: 'nosuchtype' }));
  await stage.says(viewOf('wrong', ''), /^InvalidSQL/);
  await stage.says(tableOf('typeless', {}), /^InvalidSQL/);
  await stage.expectRest(24);
});

test('no finalizer blocks the deletion of the namespace, not even that of a bucket whose Secret is gone', async () => {
  const s3 = { bucket: 'none', credentialsSecretRef: { name: 'gone' } };
  const doomed = clusterOf('doomed', { suspend: true, storage: { s3, deletionPolicy: 'Delete' } });
  await stage.apply(doomed);
  await stage.says(doomed, /^Suspended/);
  for (const held of [doomed, viewOf('free', '')])
    expect((await stage.get(held)).metadata.finalizers).toEqual(['weir.dev/cleanup']);
  await stage.disconnect();
  await kubectl('delete', 'namespace', stage.namespace, '--timeout=3m');
});
