import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { KubeConfig } from '@kubernetes/client-node/dist/config.js';
import { stringify } from 'yaml';
import { Api } from '../../operator/kubernetes/api.js';
import { CHECKOUT } from '../system/checkout.js';

/** The image under test. It also has Node.js and a shell, for pods that tests need. */
export const image = process.env.WEIR_TEST_IMAGE ?? 'localhost/weir:test';
/** The same image under another tag, to upgrade to. */
export const nextImage = `${image}-next`;

/** The operator's namespace. */
export const HOME = 'weir-system';

export function kubeconfig(): string {
  const path = process.env.WEIR_TEST_KUBECONFIG;
  if (!path) throw new Error('There is no test cluster: run these tests with `npm run test:cluster`.');
  return path;
}

/** For polling and timing, where starting kubectl each time would take a core. */
export function connectApi(): Api {
  const config = new KubeConfig();
  config.loadFromFile(kubeconfig());
  return new Api(config);
}

const environment = (): NodeJS.ProcessEnv => ({ ...process.env, KUBECONFIG: kubeconfig() });

/** Resolves to the program's output; rejects with its error output. */
function run(program: string, args: string[], input = ''): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, { env: environment(), maxBuffer: 1 << 28 }, (error, stdout) =>
      error ? reject(new Error(error.message)) : resolve(stdout.trimEnd()),
    );
    // A program that exits without reading its input is judged by its exit status.
    child.stdin?.on('error', () => {}).end(input);
  });
}

export const kubectl = (...args: string[]) => run('kubectl', args);
export const helm = (...args: string[]) => run('helm', args);
export const post = (path: string, body: string) => run('kubectl', ['create', '--raw', path, '-f', '-'], body);

/** Applies objects, or YAML text. */
export function apply(namespace: string, ...manifests: (object | string)[]): Promise<string> {
  const documents = manifests.map((manifest) => (typeof manifest === 'string' ? manifest : stringify(manifest)));
  return run('kubectl', ['apply', '-n', namespace, '-f', '-'], documents.join('\n---\n'));
}

/** `kubectl get`, parsed: `get(namespace, 'pod/a')` is an object, `get(namespace, 'pods', '-l', 'a=b')` has items. */
export async function get(namespace: string, ...what: string[]) {
  return JSON.parse(await kubectl('get', '-n', namespace, '-o', 'json', ...what));
}

export const chartPath = (chart: string) => fileURLToPath(new URL(`charts/${chart}`, CHECKOUT));

/** Installs or upgrades a release of one of the project's charts, and waits for its workloads. */
export function installChart(namespace: string, release: string, chart: string, values: object = {}): Promise<string> {
  const args = ['upgrade', '--install', release, chartPath(chart), '-n', namespace, '--create-namespace'];
  return run('helm', [...args, '--wait', '--timeout', '4m', '-f', '-'], stringify(values));
}

/** Helm values that make the operator's chart run the image under test. */
export function imageValues(reference = image) {
  const colon = reference.lastIndexOf(':');
  return { image: { repository: reference.slice(0, colon), tag: reference.slice(colon + 1) } };
}

/** Forwards a free loopback port to `service/x` or `pod/x`. As with any port-forward, it ends with that one pod. */
export async function portForward(namespace: string, target: string, port: number) {
  const args = ['port-forward', '-n', namespace, '--address', '127.0.0.1', target, `:${port}`];
  const child = spawn('kubectl', args, { env: environment(), stdio: ['ignore', 'pipe', 'pipe'] });
  const closed = once(child, 'close');
  let errors = '';
  child.stderr.on('data', (text) => {
    errors += text;
  });
  const line = await Promise.race([once(createInterface(child.stdout), 'line'), closed.then(() => undefined)]);
  if (!line) throw new Error(`kubectl ${args.join(' ')}: ${errors}`);
  return {
    port: Number(/127\.0\.0\.1:(\d+)/.exec(line[0])?.[1]),
    async close(): Promise<void> {
      child.kill();
      await closed;
    },
  };
}
