import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, beforeEach } from 'vitest';
import { apply, get, kubectl } from './kubectl.js';

/** What a person would look at after a failure: the pods, the latest events, and the end of each pod's log. */
async function describeNamespace(namespace: string): Promise<string> {
  const show = async (...args: string[]) => {
    const output = await kubectl('-n', namespace, ...args).catch((error: Error) => error.message);
    return `$ kubectl -n ${namespace} ${args.join(' ')}\n${output.split('\n').slice(-60).join('\n')}`;
  };
  const sections = [await show('get', 'pods'), await show('events')];
  for (const { metadata, status } of (await get(namespace, 'pods')).items) {
    sections.push(await show('logs', metadata.name, '--all-containers'));
    if (status.containerStatuses?.[0]?.restartCount) sections.push(await show('logs', metadata.name, '--previous'));
  }
  return sections.join('\n\n');
}

/**
 * Gives the tests of a file or `describe` block a new namespace that enforces the `restricted` Pod Security level.
 * A failed test prints the state of that namespace and of `alsoDescribe`.
 */
export function useNamespace(prefix: string, ...alsoDescribe: string[]): string {
  const name = `${prefix}-${randomBytes(3).toString('hex')}`;
  beforeAll(async () => {
    const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
    await apply(name, { apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } });
    await kubectl('wait', '-n', name, '--for=create', 'serviceaccount/default', '--timeout=120s');
  });
  beforeEach(({ onTestFailed }) => {
    onTestFailed(async () => {
      for (const namespace of [name, ...alsoDescribe]) console.error(await describeNamespace(namespace));
    });
  });
  afterAll(async () => {
    await kubectl('delete', 'namespace', name, '--ignore-not-found', '--wait=false');
  });
  return name;
}
