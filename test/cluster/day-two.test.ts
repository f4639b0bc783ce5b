// The life of one cluster, which has the longest name allowed and runs under a webhook that changes its pods.
import { X509Certificate } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { MAX_CLUSTER_NAME } from '../../crds/cluster.js';
import { send } from '../../engine/client/http.js';
import { clusterOf, secretOf, tableOf, viewOf } from '../../harness/cluster/manifests.js';
import { HOME, portForward } from '../../harness/kubernetes/kubectl.js';
import { ClusterStage } from '../../harness/kubernetes/stage.js';
import { useMutatingWebhook } from '../../harness/kubernetes/webhook.js';
import { issue } from '../../operator/cluster/certificates.js';

const name = 'n'.repeat(MAX_CLUSTER_NAME);
const stage = ClusterStage.use('day-two', name);
const copy = new ClusterStage(stage.namespace, 'copy');
const { namespace } = stage;
useMutatingWebhook(stage);

const spec = { compute: { replicas: 2 }, tls: { required: true }, networkPolicy: {} };
const hook = { webhook: { tokenSecretRef: { name: 'hook', key: 'token' } } };
const objectsIn = (cluster: string, prefix = '') => {
  const clusterRef = { name: cluster };
  return [
    tableOf(`${prefix}orders`, { id: 'int' }, { clusterRef, name: 'orders' }),
    tableOf(`${prefix}hook`, { id: 'int' }, { clusterRef, name: 'hook', connector: hook }),
    viewOf(`${prefix}tally`, 'SELECT id % 7 AS k, count(*) AS n FROM orders GROUP BY 1', { clusterRef, name: 'tally' }),
  ];
};
const tally = async (of: ClusterStage) => Number(await of.until(() => of.sql('select sum(n) from tally')));
const order = (to: ClusterStage, first: number, last: number) =>
  to.until(() => to.sql(`insert into orders select generate_series(${first}, ${last}) on conflict do nothing`));
const uids = async () =>
  (await stage.pods()).map(({ metadata, status }) => [metadata.uid, status.containerStatuses[0].restartCount]);
const backups = async () => (await stage.get(stage.cluster)).status.backups?.map((backup) => backup.name) ?? [];

async function trust(of: ClusterStage, secret: string) {
  of.ssl = { ca: await of.secret(secret, 'ca.crt'), servername: `${of.name}-frontend.${namespace}.svc` };
}

async function servedSerial(of: ClusterStage): Promise<string> {
  return of.connected({}, async (pool) => {
    const client = await pool.connect();
    const { serialNumber } = client.connection.stream.getPeerCertificate();
    client.release();
    return serialNumber;
  });
}

/** Makes the Secret `given`, from a new authority. */
async function giveCertificate() {
  const authority = await issue(`authority ${Date.now()}`);
  const { certificate, key } = await issue(
    'copy',
    authority,
    ['meta', 'frontend'].map((role) => `copy-${role}.${namespace}.svc`),
  );
  await copy.apply(secretOf('given', { 'ca.crt': authority.certificate, 'tls.crt': certificate, 'tls.key': key }));
  await trust(copy, 'given');
  return new X509Certificate(certificate).serialNumber;
}

test('the longest name works, and a longer one is refused at apply', async () => {
  await expect(stage.apply(clusterOf(`${name}n`))).rejects.toThrow(`at most ${MAX_CLUSTER_NAME} characters`);
  await stage.apply(secretOf('hook', { token: 'hush' }));
  await stage.running(clusterOf(name, spec), ...objectsIn(name));
  await trust(stage, `${name}-tls`);
  await order(stage, 1, 100);
  expect(await tally(stage)).toBe(100);
});

test('with tls.required, no port speaks in clear', async () => {
  await expect(stage.connected({ ssl: false }, (client) => client.query('select 1'))).rejects.toMatchObject({
    code: '28000',
    message: 'this server requires TLS',
  });
  // The slots exchange rows on the port after the pod's own.
  for (const [pod, port] of [
    ['meta-0', 5691],
    ['compute-1', 5692],
    ['compute-1', 5693],
  ] as const) {
    const probe = (scheme: string) =>
      stage.kubectl(
        'exec',
        `${name}-${pod}`,
        '--',
        'env',
        'NODE_EXTRA_CA_CERTS=/tls/ca.crt',
        'node',
        '-e',
        `fetch('${scheme}://127.0.0.1:${port}/healthz').then(() => console.log('answers'), () => console.log('refuses'))`,
      );
    expect(await Promise.all([probe('https'), probe('http')]), `${pod}:${port}`).toEqual(['answers', 'refuses']);
  }
});

test('a user reads what was granted, until it is revoked', async () => {
  await stage.sql("create user reader password 'let me in'");
  await stage.sql('grant select on tally to reader');
  await stage.connected({ user: 'reader', password: 'let me in' }, async (reader) => {
    expect((await reader.query('select sum(n) from tally')).rows).toEqual([{ sum: '100' }]);
    for (const statement of ['select * from orders', 'insert into orders values (0)', 'drop materialized view tally'])
      await expect(reader.query(statement)).rejects.toMatchObject({ code: '42501' });
    await stage.sql('revoke select on tally from reader');
    await expect(reader.query('select * from tally')).rejects.toMatchObject({ code: '42501' });
  });
});

test('a new password and a renewed certificate take hold with no restart', async () => {
  const [pods, serial, old] = [
    await uids(),
    await servedSerial(stage),
    await stage.secret(`${name}-credentials`, 'password'),
  ];
  await stage.kubectl('patch', 'secret', `${name}-credentials`, '-p', '{"stringData": {"password": "rotated"}}');
  await stage.kubectl('delete', 'secret', `${name}-tls`);
  await stage.until(async () => expect(await servedSerial(stage)).not.toBe(serial));
  await expect(stage.connected({ password: old }, (client) => client.query('select 1'))).rejects.toMatchObject({
    code: '28P01',
  });
  // Ending the operator's sessions makes it log in again.
  await stage.sql("select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'weir-operator'");
  await stage.running(viewOf('after', 'SELECT 1 AS n', { clusterRef: { name } }));
  expect(await uids()).toEqual(pods);
});

test("the NetworkPolicy selects the cluster's pods, admits the operator's, and follows the spec", async () => {
  const selected = async ({ matchLabels }, where = namespace) => {
    const selector = Object.entries(matchLabels).map((label) => label.join('='));
    return (await stage.kubectl('get', 'pods', '-n', where, '-l', selector.join(), '-o', 'name')).split('\n');
  };
  const { podSelector, ingress } = (await stage.read('NetworkPolicy', name)).spec;
  const [own, operator] = ingress[0].from;
  expect(await selected(podSelector)).toEqual((await stage.pods()).map((pod) => `pod/${pod.metadata.name}`));
  expect(own.podSelector).toEqual(podSelector);
  expect(operator.namespaceSelector.matchLabels).toEqual({ 'kubernetes.io/metadata.name': HOME });
  expect(await selected(operator.podSelector, HOME)).toContainEqual(expect.stringMatching(/^pod\/weir-operator-/));
  expect(ingress.slice(1)).toMatchObject([{ from: [{ podSelector: {} }], ports: [{ port: 4566 }, { port: 5690 }] }]);

  await stage.patch({ networkPolicy: { clients: [] } });
  await stage.until(async () => expect((await stage.read('NetworkPolicy', name)).spec.ingress).toEqual([ingress[0]]));
  await stage.patch({ networkPolicy: null });
  await stage.until(async () => expect(await stage.read('NetworkPolicy', name)).toBeUndefined());
});

test("the webhook causes no loop, and a claim's class and size, which Kubernetes holds, are not touched", async () => {
  const [pods, claim] = [await uids(), (await stage.read('PersistentVolumeClaim', `${name}-data`)).spec];
  await stage.patch({ storage: { volume: { size: '1Gi', storageClassName: 'other' } } });
  await stage.says(stage.cluster, /^Running/);
  await stage.expectRest(6);
  expect((await stage.pods()).map(({ metadata }) => metadata.annotations.injected)).toEqual(Array(4).fill('Pod'));
  expect(await uids()).toEqual(pods);
  expect((await stage.read('PersistentVolumeClaim', `${name}-data`)).spec).toEqual(claim);
});

test('a workload that is deleted or scaled by hand is put right', async () => {
  await stage.kubectl('delete', 'poddisruptionbudget', `${name}-compute`);
  await stage.kubectl('scale', 'deployment', `${name}-frontend`, '--replicas=2');
  await stage.until(async () => {
    expect(await stage.read('PodDisruptionBudget', `${name}-compute`)).toBeDefined();
    expect((await stage.read('Deployment', `${name}-frontend`)).spec.replicas).toBe(1);
  });
});

test('backups are taken on demand and on a schedule, and the oldest scheduled ones expire', async () => {
  await stage.kubectl('annotate', 'streamingcluster', name, 'weir.dev/backup=hundred');
  await stage.says(stage.cluster, /^BackedUp: 1 backup; the latest is hundred/, 'BackedUp');
  await order(stage, 101, 150);
  await stage.patch({ backup: { schedule: 'sometimes' } });
  await stage.says(stage.cluster, /^BackupFailed: backup.schedule is not a cron expression/, 'BackedUp');
  await stage.patch({ backup: { schedule: '* * * * * *', retain: 2 } });
  await stage.until(async () => expect((await stage.events('BackedUp')).length).toBeGreaterThan(4));
  await stage.patch({ backup: { schedule: null } });
  await stage.says(stage.cluster, /^BackedUp/, 'BackedUp');
  await stage.until(async () => {
    const taken = (await stage.events('BackedUp')).flatMap((message) => /scheduled-\S+/.exec(message) ?? []).sort();
    expect(await backups()).toEqual(['hundred', ...taken.slice(-2)]);
  });
});

test('suspend takes a checkpoint and stops every pod, and the cluster resumes with no recovery', async () => {
  await stage.sql('set implicit_flush = off; insert into orders values (151); set implicit_flush = on');
  await stage.disconnect();
  await stage.patch({ suspend: true });
  await stage.says(stage.cluster, /^Suspended/);
  expect(await stage.pods()).toEqual([]);
  expect(await stage.events('Suspending')).toHaveLength(1);
  await stage.patch({ suspend: false });
  await stage.says(stage.cluster, /^Running: 2 compute pods/);
  expect(await tally(stage)).toBe(151);
  expect(await stage.recoveries()).toBe(0);
});

test('a backup is restored into a new cluster, under a given certificate, and its objects are taken up', async () => {
  await stage.disconnect();
  await stage.remove(stage.cluster);
  await giveCertificate();
  const restore = { backup: 'hundred', claimName: `${name}-data` };
  await copy.running(clusterOf('copy', { restore, tls: { secretName: 'given' } }), ...objectsIn('copy', 'copy-'));
  expect((await copy.get(copy.cluster)).status.restoredFrom).toBe('hundred');
  expect(await tally(copy)).toBe(100);
  expect(JSON.stringify((await copy.pods('meta'))[0].spec.volumes)).not.toContain(restore.claimName);

  // The copy has a key of its own, so the secret that the backup holds had to be sent again.
  const { port, close } = await portForward(namespace, 'service/copy-frontend', 5690);
  const request = { method: 'POST', headers: { authorization: 'Bearer hush' }, body: '{"id": 1}' };
  const url = new URL(`https://127.0.0.1:${port}/webhook/dev/public/hook`);
  expect((await send(url, { ...request, ...(copy.ssl as object) }).finally(close)).statusCode).toBeLessThan(300);
});

describe.concurrent('the copy', () => {
  test.sequential('a given certificate can change to one of another authority, with no restart', async () => {
    const serial = await giveCertificate();
    await copy.until(async () => expect(await servedSerial(copy)).toBe(serial));
    await copy.disconnect();
    await order(copy, 101, 110);
    await copy.running(viewOf('copy-count', 'SELECT count(*) FROM orders', { clusterRef: { name: 'copy' } }));
    expect(await copy.sql('select * from copy_count')).toEqual([['110']]);
    expect((await copy.pods()).map(({ status }) => status.containerStatuses[0].restartCount)).toEqual([0, 0, 0]);
  });

  test.sequential('with deletionPolicy Delete, even one set late, nothing of a cluster stays', async () => {
    await copy.patch({ storage: { deletionPolicy: 'Delete' } });
    await copy.says(copy.cluster, /^Running/);
    await copy.disconnect();
    await copy.remove(copy.cluster);
    const left = () =>
      copy.kubectl('get', 'all,pvc,secrets,pdb', '-l', 'app.kubernetes.io/instance=copy', '-o', 'name');
    await copy.until(async () => expect(await left()).toBe(''));
    expect(await copy.read('Secret', 'given')).toBeDefined();
  });
});

describe.concurrent('the original', () => {
  test.sequential('a cluster that is made again finds its retained data, even with fewer pods and no TLS', async () => {
    await stage.until(async () => expect(await stage.pods()).toEqual([]));
    stage.ssl = false;
    await stage.running(clusterOf(name), ...objectsIn(name));
    expect(await tally(stage)).toBe(151);
    expect(await backups()).toContain('hundred');
  });

  test.sequential('TLS can be turned on in a running cluster', async () => {
    await stage.disconnect();
    await stage.patch({ tls: {} });
    await stage.says(stage.cluster, /^Running/);
    await trust(stage, `${name}-tls`);
    await order(stage, 152, 160);
    expect(await tally(stage)).toBe(160);
  });
});
