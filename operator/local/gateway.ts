import { createServer, request as httpRequest, type Server, type ServerResponse } from 'node:http';
import { KINDS } from '../../crds/resources.js';
import { registry } from '../metrics.js';
import { formatKey, keyOf, type Resources } from '../platform.js';
import { isReady, readyCondition } from '../status.js';
import { HOST, type Processes } from './processes.js';

/** The one HTTP port of `weir up`: metrics and readiness of the whole cluster, and the frontend for all else. */
export function createGateway(resources: Resources, processes: Processes): Server {
  const metrics = async (): Promise<string> => {
    const engine = await fetch(`http://${HOST}:${processes.httpPort('meta')}/metrics`);
    const own = registry.getMetricsAsArray().filter(({ name }) => name.startsWith('weir_'));
    const texts = await Promise.all(own.map(({ name }) => registry.getSingleMetricAsString(name)));
    return `${await engine.text()}${texts.join('\n')}\n`;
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

function isUnderWay(reason: string, conditions: ({ status: string; reason: string } | undefined)[]): boolean {
  const isBuilding = (other: string): boolean =>
    /^(WaitingForCluster|Backfilling|Building|Creating|Replacing)/.test(other);
  return (
    isBuilding(reason) ||
    (reason.startsWith('Waiting') && conditions.some((other) => !other || isBuilding(other.reason)))
  );
}

function answer(response: ServerResponse, status: number, body: string, type = 'text/plain; charset=utf-8'): void {
  response.writeHead(status, { 'content-type': type }).end(body);
}
