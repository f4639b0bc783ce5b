import type { RequestListener } from 'node:http';
import type { GateOptions } from '../console/gate.js';
import type { Frontend } from '../frontend.js';

/** Loads express with the first request that is not a health check. */
export function lazyApp(frontend: Frontend, options: GateOptions): RequestListener {
  let app: Promise<RequestListener> | undefined;
  return async (request, response) => {
    app ??= import('./app.js').then(({ createApp }) => createApp(frontend, options));
    (await app)(request, response);
  };
}
