import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { delimiter } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { CHECKOUT } from '../system/checkout.js';

const script = fileURLToPath(new URL('harness/kubernetes/cluster.sh', CHECKOUT));
const clusterCommand = (command: string) => promisify(execFile)(script, [command], { maxBuffer: 1 << 26 });

type Stop = () => Promise<void>;

/** The cluster stops when its standard input closes, so it cannot outlive this process. */
async function start(): Promise<Stop> {
  const child = spawn(script, ['up', '--until-eof'], { detached: true, stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  const started = await Promise.race([once(child.stdout, 'data').then(() => true), exited.then(() => false)]);
  if (!started) throw new Error('The test cluster did not start; the cause is printed above.');
  return async () => {
    child.stdin.end();
    await exited;
  };
}

/**
 * Points WEIR_TEST_KUBECONFIG at a cluster that holds the current image: the one it already names, the one that
 * `npm run cluster -- up` is running, or a new one, which the returned function stops.
 */
export default async function setup(): Promise<Stop> {
  let stop: Stop = async () => {};
  if (process.env.WEIR_TEST_KUBECONFIG) return stop;

  try {
    await clusterCommand('paths');
  } catch {
    stop = await start();
  }
  try {
    await clusterCommand('load');
    const [kubeconfig, programs] = (await clusterCommand('paths')).stdout.split('\n');
    process.env.WEIR_TEST_KUBECONFIG = kubeconfig;
    process.env.PATH = `${programs}${delimiter}${process.env.PATH}`;
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
}
