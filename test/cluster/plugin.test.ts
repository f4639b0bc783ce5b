import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { json } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { send } from '../../engine/client/http.js';
import {
  apply,
  get,
  HOME,
  imageValues,
  installChart,
  kubeconfig,
  kubectl,
  portForward,
} from '../../harness/kubernetes/kubectl.js';
import { useNamespace } from '../../harness/kubernetes/namespace.js';
import { cluster, orders, TOTALS, view } from '../../harness/stories/scaling-story.js';
import { eventually } from '../../harness/system/eventually.js';

const namespace = useNamespace('plugin', HOME);
const bin = mkdtempSync(join(tmpdir(), 'weir-bin-'));
const ready = (resource: string) => kubectl('wait', '-n', namespace, '--for=condition=Ready', resource, '--timeout=4m');

/** As a user runs it: kubectl finds the plugin on the PATH. */
function start(...args: string[]) {
  const env = { ...process.env, KUBECONFIG: kubeconfig(), PATH: bin + delimiter + process.env.PATH, NO_COLOR: '1' };
  const child = spawn('kubectl', ['weir', ...args, '-n', namespace], { env, stdio: ['ignore', 'pipe', 'pipe'] });
  const run = { child, output: '', ended: once(child, 'close') };
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      run.output += text;
    });
  }
  return run;
}

async function weir(...args: string[]): Promise<string> {
  const run = start(...args);
  if ((await run.ended)[0] !== 0) throw new Error(run.output);
  return run.output;
}

beforeAll(async () => {
  symlinkSync(resolve('dist/cli/kubectl-weir.js'), join(bin, 'kubectl-weir'));
  await installChart(HOME, 'weir-operator', 'weir-operator', imageValues());
  await apply(namespace, `${cluster(1)}  tls: { required: true }`, orders, view('customer-totals', TOTALS));
  await ready('materializedview/customer-totals');
});
afterAll(() => rmSync(bin, { recursive: true }));

test('sql forwards a port and logs in over TLS, in the context that it is given', async () => {
  const context = await kubectl('config', 'current-context');
  expect(await weir('sql', '--context', context, '-c', "INSERT INTO orders VALUES (1, 'ann', 5)")).toBe('INSERT 0 1\n');
  await expect(weir('sql', '--context', 'nowhere', '-c', 'SELECT 1')).rejects.toThrow('nowhere');
});

test('status, top and explain describe the view', async () => {
  expect(await weir('status')).toMatch(/└─ orders +table +Ready.*\n +└─ customer_totals +materialized view +Ready +2/);
  expect(await weir('top', '--interval', '1')).toMatch(/^customer_totals .* shop-compute-0 +256/m);
  expect(await weir('explain', 'customer-totals')).toContain('Aggregate');
});

test('watch follows changes until Ctrl-C, and leaves no subscription', async () => {
  const run = start('watch', 'customer_totals', '-o', 'json');
  onTestFinished(() => void run.child.kill());
  await eventually(() => expect(run.output).toContain('"row":{"customer":"ann","total":"5"}'));
  await weir('sql', '-c', "INSERT INTO orders VALUES (2, 'ann', 2)");
  await eventually(() => expect(run.output).toMatch(/"op":"UpdateInsert".*"total":"7"/));
  run.child.kill('SIGINT');
  await run.ended;
  await eventually(async () => expect(await weir('sql', '-c', 'SHOW SUBSCRIPTIONS')).toContain('(0 rows)'));
});

test('backup asks the operator, and waits for it', async () => {
  const taken = JSON.parse(await weir('backup', 'first', '-o', 'json'));
  expect((await get(namespace, 'streamingcluster/shop')).status.backups).toEqual([{ ...taken, name: 'first' }]);
});

test('what export prints can be applied, and adopts the view', async () => {
  await weir('sql', '-c', 'CREATE MATERIALIZED VIEW "Big" AS SELECT id FROM orders WHERE amount > 3');
  const before = await weir('explain', 'Big');
  await apply(namespace, await weir('export'));
  await ready('materializedview/big');
  expect(await weir('explain', 'big')).toBe(before);
});

test('the image serves the console, which asks for a login even through a port-forward', async () => {
  const secret = async (name: string, key: string) =>
    Buffer.from((await get(namespace, `secret/${name}`)).data[key], 'base64').toString();
  const forward = await portForward(namespace, 'service/shop-frontend', 5690);
  onTestFinished(() => forward.close());
  const ca = await secret('shop-tls', 'ca.crt');
  const ask = (path: string, options = {}) =>
    send(new URL(`https://127.0.0.1:${forward.port}${path}`), { ca, servername: 'localhost', ...options });
  const statusOf = async (path: string, headers = {}) => (await ask(path, { headers })).resume().statusCode;
  for (const path of ['/', '/console/app.js', '/console/vendor/preact/preact.mjs'])
    expect(await statusOf(path)).toBe(200);
  expect(await statusOf('/console/api/overview')).toBe(401);
  const body = JSON.stringify({ user: 'root', password: await secret('shop-credentials', 'password') });
  const { ticket } = await json(
    await ask('/console/api/login', { method: 'POST', headers: { 'content-type': 'application/json' }, body }),
  );
  expect(await statusOf('/console/api/overview', { authorization: `Bearer ${ticket}` })).toBe(200);
});
