import { once } from 'node:events';
import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { messageOf } from '../types/sql-error.js';
import type { Logger } from './logger.js';
import { isSameSecret } from './same-secret.js';
import { readKeyPair, watchKeyPair } from './tls.js';

export interface HttpOptions {
  host: string;
  port: number;
  tlsDir?: string;
  logger: Logger;
  /** Answers /readyz: why the process is not ready, or nothing. */
  whyNotReady?(): string | undefined;
  /** Answers /metrics: a prom-client registry. */
  metrics?: { readonly contentType: string; metrics(): Promise<string> };
  /** Every other route. */
  app?: RequestListener;
}

export interface HttpServer {
  server: Server;
  port: number;
  close(): void;
}

export async function createHttpServer(options: HttpOptions): Promise<HttpServer> {
  const listener = withHealthRoutes(options);
  let server: Server;
  let stopWatching: (() => void) | undefined;
  if (options.tlsDir) {
    const secure = createSecureServer(readKeyPair(options.tlsDir), listener);
    stopWatching = watchKeyPair(options.tlsDir, options.logger, (pair) => secure.setSecureContext(pair));
    server = secure;
  } else server = createServer(listener);
  await once(server.listen(options.port, options.host), 'listening');
  return {
    server,
    port: (server.address() as AddressInfo).port,
    close(): void {
      stopWatching?.();
      server.close();
      server.closeAllConnections();
    },
  };
}

function withHealthRoutes({ whyNotReady, metrics, app }: HttpOptions): RequestListener {
  return (request, response) => {
    const answer = (status: number, body: string, type = 'text/plain; charset=utf-8'): void => {
      response.writeHead(status, { 'content-type': type }).end(body);
    };
    const path = request.url?.split('?')[0];
    if (path === '/healthz') answer(200, 'ok\n');
    else if (path === '/readyz') {
      const reason = whyNotReady?.();
      answer(reason ? 503 : 200, `${reason ?? 'ok'}\n`);
    } else if (path === '/metrics' && metrics) {
      metrics.metrics().then(
        (text) => answer(200, text, metrics.contentType),
        (error) => answer(500, `${messageOf(error)}\n`),
      );
    } else if (app) app(request, response);
    else answer(404, 'not found\n');
  };
}

export function hasBearerToken(request: IncomingMessage, token: string): boolean {
  return isSameSecret(request.headers.authorization ?? '', `Bearer ${token}`);
}
