import { setTimeout as sleep } from 'node:timers/promises';
import express, { type ErrorRequestHandler, type Express, type Router } from 'express';
import { hasBearerToken } from '../../rpc/http.js';
import { messageOf } from '../../types/sql-error.js';
import type { Meta } from '../meta.js';

const FRONTEND_PATIENCE_MS = 3000;
const BACKUP_NAME = /^[A-Za-z0-9][\w.-]{0,252}$/;

class BadRequest extends Error {
  readonly status = 400;
}

function expect(condition: boolean, message: string): void {
  if (!condition) throw new BadRequest(message);
}

/** The routes of client/meta-api.ts, and the store where meta serves it. */
export function createApp(meta: Meta, token: string, store: Router | undefined): Express {
  const app = express().disable('x-powered-by').disable('etag');
  app.use((request, response, next) => {
    if (hasBearerToken(request, token)) next();
    else response.status(401).json({ error: "the cluster's token is required" });
  });
  if (store) app.use('/store', store);
  app.use('/api/v1', express.json({ limit: '1mb' }), apiRoutes(meta));
  app.use(
    (request, response) => void response.status(404).json({ error: `no route ${request.method} ${request.path}` }),
  );
  app.use(((error, _request, response, _next) => {
    response.status(error.status ?? 500).json({ error: messageOf(error) });
  }) satisfies ErrorRequestHandler);
  return app;
}

function apiRoutes({ committer, coordinator, workers, flushes, monitor, status }: Meta): Router {
  const routes = express.Router();
  routes.get('/cluster', (_request, response) => void response.json(status.cluster()));
  routes.get('/jobs', async (_request, response) => {
    const jobs = await status.jobs();
    // The operator reads the catalog next. An older one would make it replace a view a second time.
    await Promise.race([committer.frontends.visible, sleep(FRONTEND_PATIENCE_MS, undefined, { ref: false })]);
    response.json(jobs);
  });
  routes.get('/history', (_request, response) => void response.json(monitor.history));
  routes.put('/placement', async ({ body }, response) => {
    const isNames = (names: unknown): boolean =>
      Array.isArray(names) && names.every((name) => typeof name === 'string');
    expect(isNames(body?.workers), '"workers" must be a list of names');
    expect(isNames(body.pools ?? []), '"pools" must be a list of names');
    await workers.setPlacement(body);
    response.json(status.cluster());
  });
  routes.put('/paused', async ({ body }, response) => {
    expect(typeof body?.paused === 'boolean', '"paused" must be true or false');
    await coordinator.request(({ pauseReasons }) =>
      pauseReasons.includes('manual') === body.paused
        ? []
        : [{ kind: body.paused ? 'Pause' : 'Resume', reason: 'manual' }],
    );
    // Sources learn of it from their next barrier.
    await flushes.flush({ waitsForRecovery: false });
    response.json(status.cluster());
  });
  routes.post('/checkpoint', async (_request, response) => {
    await flushes.flush();
    response.json({ epoch: committer.epoch });
  });
  routes.post('/decisions', ({ body }, response) => {
    const { at, reason, message } = body ?? {};
    expect(
      Number.isFinite(at) && typeof reason === 'string' && typeof message === 'string',
      'a decision has "at", "reason" and "message"',
    );
    monitor.noteDecision({ at, reason, message });
    response.json({});
  });
  routes.get('/backups', async (_request, response) => void response.json(await committer.manifest.listBackups()));
  routes.param('name', (_request, _response, next, name) => {
    expect(BACKUP_NAME.test(name), "a backup's name has letters, digits, '.', '_' and '-'");
    next();
  });
  routes.put('/backups/:name', async ({ params }, response) => {
    response.json(await committer.manifest.createBackup(params.name));
  });
  routes.delete('/backups/:name', async ({ params }, response) => {
    await committer.manifest.deleteBackup(params.name);
    response.json({});
  });
  return routes;
}
