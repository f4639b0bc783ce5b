import { setMaxListeners } from 'node:events';
import { createServer } from 'node:http';
import { hostname } from 'node:os';
// The package's index would load every generated model.
import { KubeConfig } from '@kubernetes/client-node/dist/config.js';
import { collectDefaultMetrics } from 'prom-client';
import { log } from '../log.js';
import { registry } from '../metrics.js';
import { Operator } from '../operator.js';
import { Api } from './api.js';
import { Election } from './leader.js';
import { ApiResources } from './resources.js';
import { ApiWorkloads } from './workloads.js';

export interface OperatorOptions {
  image: string;
  imagePullPolicy?: string;
  leaseName: string;
  /** Empty for all. */
  namespaces: string[];
  host: string;
  port: number;
}

/** Gives the function that stops it. A replica that does not lead keeps its caches warm, and is ready. */
export function runOperator(options: OperatorOptions, onLostLease: () => void): () => Promise<void> {
  const config = new KubeConfig();
  config.loadFromDefault();
  const api = new Api(config);
  const namespace = process.env.POD_NAMESPACE ?? 'default';
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const watching = { namespaces: options.namespaces, signal: stopping.signal };
  const resources = new ApiResources(api, watching);
  const workloads = new ApiWorkloads(api, resources, { ...options, namespace }, watching);
  const operator = new Operator(resources, workloads);
  const election = new Election(
    api,
    { namespace, name: options.leaseName },
    process.env.POD_NAME ?? `${hostname()}-${process.pid}`,
  );

  let isSynced = false;
  collectDefaultMetrics({ register: registry });
  createServer(async ({ url }, response) => {
    if (url === '/metrics')
      response.writeHead(200, { 'content-type': registry.contentType }).end(await registry.metrics());
    else if (url === '/healthz' || (url === '/readyz' && isSynced)) response.end('ok\n');
    else response.writeHead(url === '/readyz' ? 503 : 404).end();
  }).listen(options.port, options.host);

  void Promise.all([resources.start(), workloads.start()]).then(async () => {
    isSynced = true;
    await election.win(onLostLease);
    log.info('leading');
    operator.start();
  });
  return async () => {
    operator.stop();
    stopping.abort();
    await election.resign();
  };
}
