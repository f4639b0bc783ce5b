import express, { type ErrorRequestHandler, type Express } from 'express';
import { SqlError } from '../../types/sql-error.js';
import type { GateOptions } from '../console/gate.js';
import { consoleRoutes } from '../console/routes.js';
import { toSqlError } from '../errors.js';
import type { Frontend } from '../frontend.js';
import { webhookRoutes } from './webhook.js';

/** By SQLSTATE, or by its class. */
const STATUSES = new Map(
  Object.entries({
    '28': 401,
    '42501': 403,
    '42P01': 404,
    '3D': 404,
    '23505': 409,
    '54': 413,
    '22': 400,
    '23': 400,
    '42': 400,
    '0A': 400,
    XX: 500,
  }),
);

export function createApp(frontend: Frontend, options: GateOptions): Express {
  const app = express().disable('x-powered-by');
  app.use('/webhook', webhookRoutes(frontend));
  app.use(consoleRoutes(frontend, options));
  app.use((_, response) => void response.status(404).json({ error: 'not found' }));
  return app.use(answerError(frontend));
}

function answerError({ logger }: Frontend): ErrorRequestHandler {
  return (thrown, _request, response, _next) => {
    // express marks the errors that are the client's, such as a body that is too large.
    if (!(thrown instanceof SqlError) && thrown?.status < 500) {
      response.status(thrown.status).json({ error: thrown.message });
      return;
    }
    const { code, message, detail } = toSqlError(thrown);
    if (code === 'XX000') logger.error({ err: thrown }, 'an HTTP request failed');
    response.status(STATUSES.get(code) ?? STATUSES.get(code.slice(0, 2)) ?? 503).json({ error: message, code, detail });
  };
}
