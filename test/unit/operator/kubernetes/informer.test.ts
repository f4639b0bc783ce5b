import { createServer } from 'node:http';
import { KubeConfig } from '@kubernetes/client-node/dist/config.js';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../../../../harness/system/eventually.js';
import { listenOnFreePort } from '../../../../harness/system/free-port.js';
import { Api } from '../../../../operator/kubernetes/api.js';
import { Informer } from '../../../../operator/kubernetes/informer.js';

const pod = (name, version) => ({ metadata: { name, namespace: 'n', uid: name, resourceVersion: String(version) } });
const line = (type, object) => `${JSON.stringify({ type, object })}\n`;

// A real API server cannot be made to hang on demand, so this one follows a script.
test('an informer resumes a watch that drops or hangs, and lists again when it has expired', async () => {
  const lists = [[pod('a', 1)], [pod('b', 2), pod('c', 9)]];
  const watches = [
    (response) => response.end(line('ADDED', pod('b', 2))),
    (response) => response.write('{"type":"ADD', () => response.destroy()),
    (response) => response.flushHeaders(),
    (response) => response.end(line('ERROR', { code: 410, message: 'too old' })),
    (response) => response.write(line('ADDED', pod('d', 10))),
  ];
  const resumedFrom = [];
  const server = createServer((request, response) => {
    const query = new URL(request.url, 'http://server').searchParams;
    if (query.has('watch')) {
      resumedFrom.push(query.get('resourceVersion'));
      watches.shift()?.(response);
    } else {
      const items = lists.shift();
      response.end(JSON.stringify({ items, metadata: items.at(-1).metadata }));
    }
  });
  const stop = new AbortController();
  onTestFinished(() => {
    stop.abort();
    server.close().closeAllConnections();
  });
  const config = new KubeConfig();
  const cluster = { name: 'c', server: `http://127.0.0.1:${await listenOnFreePort(server)}`, skipTLSVerify: true };
  config.loadFromClusterAndUser(cluster, { name: 'u' });

  const informer = new Informer(new Api(config), 'Pod', { namespaces: [], watchSeconds: 3, signal: stop.signal });
  await informer.start();
  await eventually(() => expect(informer.list().map(({ metadata }) => metadata.name)).toEqual(['b', 'c', 'd']), 30_000);
  expect(resumedFrom.slice(0, 5)).toEqual(['1', '2', '2', '2', '9']);
});
