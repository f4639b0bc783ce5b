import {
  createServer,
  request as httpRequest,
  type IncomingMessage,
  type Server,
  type ServerResponse,
} from 'node:http';
import type { Condition } from '../../crds/common.js';
import { KINDS } from '../../crds/resources.js';
import { isLoopback } from '../../engine/client/http.js';
import { MetaClient } from '../../engine/client/meta-client.js';
import { registry } from '../metrics.js';
import { formatKey, keyOf, type Resources } from '../platform.js';
import { isReady, readyCondition } from '../status.js';
import { HOST, type Processes } from './processes.js';

/** The one HTTP port of `weir up`: metrics and readiness of the whole cluster, and the frontend for all else. */
export function createGateway(resources: Resources, processes: Processes): Server {
  const metrics = async (): Promise<string> => {
    const scrape = async (port: number | undefined): Promise<string> =>
      (await fetch(`http://${HOST}:${port}/metrics`)).text();
    // Meta's page has the `process_*` and `nodejs_*` series, which no label would tell from the others'.
    const others = [...processes.httpPorts('frontend'), ...processes.httpPorts('compute')].map((port) =>
      scrape(port).then(
        (page) => page.replace(/^(?!(# \w+ )?weir_).*/gm, ''),
        () => '',
      ),
    );
    const engine = await Promise.all([scrape(processes.httpPort('meta')), ...others]);
    const own = registry.getMetricsAsArray().filter(({ name }) => name.startsWith('weir_'));
    const texts = await Promise.all(own.map(({ name }) => registry.getSingleMetricAsString(name)));
    return mergePages([...engine, ...texts]);
  };
  return createServer((request, response) => {
    const path = request.url?.split('?')[0];
    if (path === '/healthz') answer(response, 200, 'ok\n');
    else if (path === '/readyz') {
      const waiting = whyNotReady(resources);
      answer(response, waiting.length > 0 ? 503 : 200, `${waiting.join('\n') || 'ok'}\n`);
    } else if (path === '/metrics') {
      metrics().then(
        (text) => answer(response, 200, text, registry.contentType),
        () => answer(response, 503, 'meta is not running\n'),
      );
    } else if (path?.startsWith('/up/')) {
      serveVerbs(request, resources, processes)
        .catch((error): Answer => [500, { error: error.message }])
        .then(([status, body]) => answer(response, status, JSON.stringify(body), 'application/json'));
    } else {
      const { method, headers, url } = request;
      const port = processes.httpPort('frontend');
      if (!port) return answer(response, 503, 'the frontend is not running\n');
      const forwarded = httpRequest({ host: HOST, port, method, headers, path: url }, (reply) => {
        reply.pipe(response.writeHead(reply.statusCode ?? 502, reply.headers));
      });
      forwarded.on('error', () =>
        response.headersSent ? response.destroy() : answer(response, 503, 'the frontend is not running\n'),
      );
      request.pipe(forwarded);
    }
  });
}

/** Prometheus wants the lines of one series together, under one HELP and TYPE. */
function mergePages(pages: string[]): string {
  const families = new Map<string, Set<string>>();
  let lines = new Set<string>();
  for (const line of pages.flatMap((page) => page.split('\n')).filter(Boolean)) {
    const [, name] = /^# HELP (\w+)/.exec(line) ?? [];
    if (name) {
      lines = families.get(name) ?? new Set();
      families.set(name, lines);
    }
    lines.add(line);
  }
  return [...families.values()].map((family) => `${[...family].join('\n')}\n`).join('\n');
}

type Answer = [status: number, body: object];

/** For `weir status` and the like: `GET /up/v1/resources`, and `PUT /up/v1/backups/NAMESPACE/CLUSTER/NAME`. */
async function serveVerbs(
  { method, url, headers }: IncomingMessage,
  resources: Resources,
  processes: Processes,
): Promise<Answer> {
  // A web page can point its own name at this machine.
  if (!isLoopback(headers.host)) return [403, { error: 'ask by the name localhost or 127.0.0.1' }];
  if (method === 'GET' && url === '/up/v1/resources')
    return [200, { items: KINDS.flatMap((kind) => resources.list(kind)) }];
  const steps = /^\/up\/v1\/backups\/([^/]+)\/([^/]+)\/([^/]+)$/.exec(url ?? '');
  if (method !== 'PUT' || !steps) return [404, { error: 'not found' }];
  const [namespace, name, backup] = steps.slice(1).map(decodeURIComponent);
  const cluster = resources.get({ kind: 'StreamingCluster', namespace, name });
  const meta = cluster && (await processes.access(cluster))?.meta;
  if (!meta) return [503, { error: `cluster ${name} is not running` }];
  return [200, await new MetaClient(meta).createBackup(backup)];
}

/** The clusters must serve, and every other resource must have been tried. One that is wrong holds nothing up. */
function whyNotReady(resources: Resources): string[] {
  if (resources.list('StreamingCluster').length === 0) return ['there is no StreamingCluster'];
  const all = KINDS.flatMap((kind) => resources.list(kind));
  return all.flatMap((resource) => {
    const ready = readyCondition(resource);
    const hasSettled =
      resource.kind !== 'StreamingCluster' && ready && !isUnderWay(ready.reason, all.map(readyCondition));
    return isReady(resource) || hasSettled ? [] : [`${formatKey(keyOf(resource))}: ${ready?.message ?? 'starting'}`];
  });
}

/** A resource that waits is under way only while another one is, which may be what it waits for. */
function isUnderWay(reason: string, conditions: (Condition | undefined)[]): boolean {
  const isBuilding = (other: string): boolean => ['WaitingForCluster', 'Backfilling', 'Replacing'].includes(other);
  return (
    isBuilding(reason) ||
    (reason.startsWith('Waiting') && conditions.some((other) => !other || isBuilding(other.reason)))
  );
}

function answer(response: ServerResponse, status: number, body: string, type = 'text/plain; charset=utf-8'): void {
  response.writeHead(status, { 'content-type': type }).end(body);
}
