// What the other cluster tests take for granted, of the cluster and of the image.
import { beforeAll, expect, test } from 'vitest';
import { apply, image, kubectl, nextImage, portForward } from '../../harness/kubernetes/kubectl.js';
import { useNamespace } from '../../harness/kubernetes/namespace.js';

const namespace = useNamespace('platform');
const patiently = { timeout: 120_000, interval: 1000 };
const labels = { app: 'echo' };
const server = `
  process.on('SIGTERM', () => process.exit());
  http.createServer((request, response) => response.end(os.hostname())).listen(8080);`;

const inPod = (...command: string[]) => kubectl('exec', '-n', namespace, 'echo-0', '--', ...command);
const fetchInPod = (host: string) =>
  inPod('node', '-e', `fetch('http://${host}:8080').then((response) => response.text()).then(console.log)`);
const service = (name: string, spec: object) => ({
  apiVersion: 'v1',
  kind: 'Service',
  metadata: { name },
  spec: { selector: labels, ports: [{ port: 8080 }], ...spec },
});

beforeAll(async () => {
  const container = {
    name: 'echo',
    image: nextImage,
    command: ['node', '-e', server],
    readinessProbe: { tcpSocket: { port: 8080 }, periodSeconds: 1 },
    resources: { requests: { cpu: '10m' }, limits: { cpu: '500m' } },
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
  };
  const securityContext = { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } };
  await apply(namespace, service('echo', {}), service('peers', { clusterIP: 'None' }), {
    apiVersion: 'apps/v1',
    kind: 'StatefulSet',
    metadata: { name: 'echo' },
    spec: {
      serviceName: 'peers',
      selector: { matchLabels: labels },
      template: { metadata: { labels }, spec: { securityContext, containers: [container] } },
    },
  });
  await kubectl('rollout', 'status', '-n', namespace, 'statefulset/echo', '--timeout=4m');
});

test('the image runs weir as a user other than root, on a read-only file system', async () => {
  expect(await inPod('id', '-u')).toBe('1000');
  expect(await inPod('weir', '--help')).toContain('Usage: weir');
});

test('a Service and a pod of a headless Service answer to their names', async () => {
  await expect.poll(() => fetchInPod(`echo.${namespace}.svc`), patiently).toBe('echo-0');
  await expect.poll(() => fetchInPod('echo-0.peers'), patiently).toBe('echo-0');
});

test('a port-forward reaches a Service', async () => {
  const forward = await portForward(namespace, 'service/echo', 8080);
  try {
    expect(await (await fetch(`http://127.0.0.1:${forward.port}`)).text()).toBe('echo-0');
  } finally {
    await forward.close();
  }
});

test('a CPU limit reaches the kernel', async () => {
  const quota = await inPod('sh', '-c', 'cd /sys/fs/cgroup; cat cpu.max || cat cpu/cpu.cfs_quota_us');
  expect(Number.parseInt(quota, 10)).toBe(50_000);
});

test('a pod below the restricted Pod Security level is refused', async () => {
  await expect(kubectl('run', '-n', namespace, 'plain', '--image', image)).rejects.toThrow('violates PodSecurity');
});
