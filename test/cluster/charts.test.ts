import { readFile } from 'node:fs/promises';
import { describe, expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { viewOf } from '../../harness/cluster/manifests.js';
import {
  apply,
  chartPath,
  get,
  HOME,
  helm,
  imageValues,
  installChart,
  kubectl,
} from '../../harness/kubernetes/kubectl.js';
import { useNamespace } from '../../harness/kubernetes/namespace.js';
import { eventually } from '../../harness/system/eventually.js';

const watched = useNamespace('watched', HOME);
const other = useNamespace('other');
const viewsCrd = 'crd/materializedviews.weir.dev';

/** With no operator running, these tests see what the charts make and nothing else. */
const installOperator = (values = {}) =>
  installChart(HOME, 'weir-operator', 'weir-operator', { ...imageValues(), replicas: 0, ...values });

async function render(chart: string, ...settings: string[]) {
  const flags = ['--kube-version=1.34.0', ...settings.map((setting) => `--set=${setting}`)];
  const text = await helm('template', 'release', chartPath(chart), ...flags);
  return parseAllDocuments(text).map((document) => document.toJS());
}

async function operatorMay(verb: string, resource: string, namespace: string) {
  const account = `system:serviceaccount:${HOME}:weir-operator`;
  return kubectl('auth', 'can-i', verb, resource, '-n', namespace, '--as', account).then(
    () => true,
    () => false,
  );
}

test.for(['weir-operator', 'weir-cluster'])('the %s chart passes helm lint', async (chart) => {
  expect(await helm('lint', '--strict', chartPath(chart))).toContain('0 chart(s) failed');
});

test.for([
  ['weir-operator', 'replica=2', "'replica' not allowed"],
  ['weir-operator', 'watchNamespaces={Shop}', '/watchNamespaces/0'],
  ['weir-cluster', 'views.totals.parallelism=2', "missing property 'query'"],
  ['weir-cluster', 'views.Totals.query=SELECT 1', 'Totals'],
])('the %s chart refuses %s', async ([chart, setting, message]) => {
  await expect(render(chart, setting)).rejects.toThrow(message);
});

describe('the weir-operator chart', () => {
  test('makes monitoring objects only when asked, from its own files', async () => {
    const monitoring = (objects) => objects.filter(({ kind }) => /PodMonitor|PrometheusRule|ConfigMap/.test(kind));
    expect(monitoring(await render('weir-operator'))).toEqual([]);

    const settings = ['podMonitor', 'alerts', 'dashboard'].map((part) => `monitoring.${part}.enabled=true`);
    const objects = monitoring(await render('weir-operator', ...settings, 'watchNamespaces={a,b}'));
    const file = (name: string) => readFile(chartPath(`weir-operator/${name}`), 'utf8');
    expect(objects).toMatchObject([
      { metadata: { labels: { grafana_dashboard: '1' } }, data: { 'weir.json': await file('dashboards/weir.json') } },
      { kind: 'PodMonitor', spec: { selector: { matchLabels: { 'app.kubernetes.io/name': 'weir-operator' } } } },
      { kind: 'PodMonitor', spec: { namespaceSelector: { matchNames: ['a', 'b'] } } },
      { kind: 'PrometheusRule', spec: parse(await file('files/alerts.yaml')) },
    ]);
  });

  test('grants every namespace by default, but never a list of Secrets', async () => {
    await installOperator();
    await expect.poll(() => operatorMay('create', 'statefulsets', other), { timeout: 60_000 }).toBe(true);
    expect(await operatorMay('list', 'secrets', other)).toBe(false);
    expect(await operatorMay('create', 'rolebindings', other)).toBe(false);
    expect(await operatorMay('create', 'leases', other)).toBe(false);
  });

  test('grants only the listed namespaces when given a list', async () => {
    await installOperator({ watchNamespaces: [watched] });
    await expect.poll(() => operatorMay('create', 'statefulsets', watched), { timeout: 60_000 }).toBe(true);
    await expect.poll(() => operatorMay('get', 'secrets', other), { timeout: 60_000 }).toBe(false);
    expect(await operatorMay('update', 'leases/weir-operator', HOME)).toBe(true);
  });

  test('runs an operator that passes the restricted Pod Security level and takes the lead', async () => {
    await installOperator();
    await kubectl('label', '--overwrite', 'namespace', HOME, 'pod-security.kubernetes.io/enforce=restricted');
    await installOperator({ replicas: 1, watchNamespaces: [watched] });
    const leaderExists = async () => {
      const { holderIdentity } = (await get(HOME, 'lease/weir-operator')).spec;
      return (await get(HOME, 'pods')).items.some(({ metadata }) => holderIdentity?.startsWith(metadata.name));
    };
    await expect.poll(leaderExists, { timeout: 120_000, interval: 1000 }).toBe(true);
  });

  test('manages the listed namespaces alone, and starts again after one of them is deleted', async () => {
    await kubectl('create', 'namespace', `${watched}-gone`);
    const watchNamespaces = [watched, `${watched}-gone`];
    await installOperator({ watchNamespaces });
    await kubectl('delete', 'namespace', `${watched}-gone`);
    await kubectl('scale', '-n', HOME, 'deployment/weir-operator', '--replicas=1');
    for (const namespace of [other, watched]) await apply(namespace, viewOf('probe', 'SELECT 1'));
    const statusIn = async (namespace: string) => (await get(namespace, 'materializedview/probe')).status;
    await eventually(
      async () => expect((await statusIn(watched)).conditions[0].reason).toBe('WaitingForCluster'),
      180_000,
    );
    expect(await statusIn(other)).toBeUndefined();
    await kubectl('delete', '-n', other, 'materializedview/probe');
  });

  test('upgrades the CRDs, keeps them when uninstalled, and takes them back when installed again', async () => {
    await installOperator();
    const current = await get(HOME, viewsCrd);
    const older = [{ op: 'remove', path: '/spec/versions/0/additionalPrinterColumns' }];
    await kubectl('patch', viewsCrd, '--type=json', '-p', JSON.stringify(older));
    await installOperator();
    expect((await get(HOME, viewsCrd)).spec).toEqual(current.spec);

    await helm('uninstall', 'weir-operator', '-n', HOME, '--wait');
    await installOperator();
    expect((await get(HOME, viewsCrd)).metadata.uid).toBe(current.metadata.uid);
  });
});

describe('the weir-cluster chart', () => {
  test('makes a cluster and its SQL objects, with queries as written, and removes what leaves its values', async () => {
    await installOperator({ watchNamespaces: [watched] });
    const query = `SELECT '{{ .Release.Name }}: "#' AS text,\n  count(*)\nFROM orders`;
    const values = {
      cluster: { compute: { replicas: 2 } },
      sources: { orders: { columns: [{ name: 'id', type: 'bigint' }] } },
      views: { totals: { query } },
    };
    await installChart(other, 'shop', 'weir-cluster', values);
    expect((await get(other, 'streamingclusters,streamsources,materializedviews')).items).toMatchObject([
      { metadata: { name: 'shop' }, spec: { compute: { replicas: 2 } } },
      { metadata: { name: 'orders' }, spec: { clusterRef: { name: 'shop' } } },
      { metadata: { name: 'totals' }, spec: { clusterRef: { name: 'shop' }, query } },
    ]);

    await installChart(other, 'shop', 'weir-cluster', { ...values, views: { totals: null } });
    expect((await get(other, 'materializedviews')).items).toEqual([]);
  });

  test('leaves the number of compute pods to kubectl scale unless its values give one', async () => {
    await installOperator({ watchNamespaces: [watched] });
    await installChart(other, 'plain', 'weir-cluster');
    await kubectl('scale', '-n', other, 'streamingcluster/plain', '--replicas=3');
    await installChart(other, 'plain', 'weir-cluster', { labels: { team: 'a' } });
    expect((await get(other, 'streamingcluster/plain')).spec.compute.replicas).toBe(3);
  });
});
