import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { chartPath, HOME, imageValues, installChart, kubectl, portForward } from '../../harness/kubernetes/kubectl.js';
import { useNamespace } from '../../harness/kubernetes/namespace.js';
import { eventually } from '../../harness/system/eventually.js';
import { freePort } from '../../harness/system/free-port.js';

const namespace = useNamespace('monitored', HOME);
let meta: Awaited<ReturnType<typeof portForward>>;
let operator: typeof meta;

/** Scrapes with the labels that the chart's PodMonitors add, and resolves to a function that runs a query. */
async function startPrometheus() {
  const folder = mkdtempSync(join(tmpdir(), 'weir-prometheus-'));
  const targets = [
    { targets: [`127.0.0.1:${meta.port}`], labels: { namespace, weir_cluster: 'live', component: 'meta' } },
    { targets: [`127.0.0.1:${operator.port}`] },
  ];
  const job = { job_name: 'weir', scrape_interval: '2s', static_configs: targets };
  writeFileSync(join(folder, 'prometheus.yml'), JSON.stringify({ scrape_configs: [job] }));
  const address = `127.0.0.1:${await freePort()}`;
  const flags = ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=${address}`];
  const child = spawn('prometheus', flags, { cwd: folder, stdio: 'ignore' });
  const exited = once(child, 'exit');
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await exited;
    rmSync(folder, { recursive: true });
  });
  return async (query: string) => {
    const response = await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`);
    return (await response.json()).data.result;
  };
}

beforeAll(async () => {
  execFileSync('scripts/apt-install.sh', ['prometheus']);
  await installChart(HOME, 'weir-operator', 'weir-operator', imageValues());
  await installChart(namespace, 'live', 'weir-cluster', {
    sources: { bid: { connector: { nexmark: { table: 'bid', eventsPerSecond: 200 } } } },
    views: { auctions: { query: 'SELECT auction, count(*) FROM bid GROUP BY auction' } },
  });
  await kubectl('wait', '-n', namespace, '--for=condition=Ready', 'materializedview/auctions', '--timeout=3m');
  meta = await portForward(namespace, 'pod/live-meta-0', 5691);
  operator = await portForward(HOME, 'deployment/weir-operator', 8080);
});
afterAll(() => Promise.all([meta?.close(), operator?.close()]));

test("promtool accepts the engine's and the operator's own series", async () => {
  for (const { port } of [meta, operator]) {
    const lines = (await (await fetch(`http://127.0.0.1:${port}/metrics`)).text()).split('\n');
    const own = lines.filter((line) => /^(# \w+ )?weir_/.test(line));
    expect(own).not.toEqual([]);
    execFileSync('promtool', ['check', 'metrics'], { input: `${own.join('\n')}\n` });
  }
});

test('every query of the dashboard returns data', async () => {
  const variables = { namespace, cluster: 'live', relation: '.*', __rate_interval: '1m', __range: '1h' };
  const { panels } = JSON.parse(readFileSync(chartPath('weir-operator/dashboards/weir.json'), 'utf8'));
  const query = await startPrometheus();
  for (const { expr } of panels.flatMap((panel) => panel.targets ?? [])) {
    const filled = expr.replace(/\$(\w+)/g, (_, name) => variables[name]);
    await eventually(async () => expect(await query(filled), filled).not.toEqual([]));
  }
});
