import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import express, { type Request, Router } from 'express';
import { SqlError } from '../../types/sql-error.js';
import type { Frontend } from '../frontend.js';
import { LIMITS } from '../limits.js';
import { Gate, type GateOptions } from './gate.js';
import { detailOf, overviewOf, previewOf, type Viewer } from './reports.js';
import { Sampler } from './sampler.js';

const ASSETS = fileURLToPath(new URL('../../../console/', import.meta.url));
const CLOSED_POLICY = "default-src 'none'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'";

/** The page may load its own files and its import map, and cannot make markup or script of any string. */
function policyOf(page: string): string {
  const importMap = /<script type="importmap">(.*?)<\/script>/s.exec(page)?.[1] ?? '';
  return [
    CLOSED_POLICY,
    `script-src 'self' 'sha256-${createHash('sha256').update(importMap).digest('base64')}'`,
    ...['style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join('; ');
}

/** The page at `/`, its files under `/console/`, and the routes of client/console-api.ts. */
export function consoleRoutes(frontend: Frontend, options: GateOptions): Router {
  return Router()
    .use((_, response, next) => {
      response.set({
        'content-security-policy': CLOSED_POLICY,
        'x-content-type-options': 'nosniff',
        'referrer-policy': 'no-referrer',
        'cross-origin-resource-policy': 'same-origin',
      });
      next();
    })
    .get('/', async (_, response) => {
      const page = (await readFile(`${ASSETS}index.html`, 'utf8')).replaceAll('\r\n', '\n');
      response.set({ 'content-security-policy': policyOf(page), 'cache-control': 'no-cache' }).send(page);
    })
    .get('/console', (_, response) => response.redirect('/'))
    .use('/console/api', apiRoutes(frontend, new Gate(frontend.logins, options)))
    .use('/console', express.static(ASSETS, { index: false, redirect: false }));
}

function apiRoutes(frontend: Frontend, gate: Gate): Router {
  const sampler = new Sampler(frontend.cluster);
  const viewerOf = async (request: Request): Promise<Viewer> => ({
    user: await gate.userOf(request),
    sample: await sampler.sample(),
    catalog: frontend.cluster.catalog,
  });
  return Router()
    .use((request, response, next) => {
      response.set('cache-control', 'no-store');
      if (request.get('sec-fetch-site')?.endsWith('-site')) throw new SqlError('42501', 'other sites may not ask');
      next();
    })
    .post('/login', express.json({ limit: LIMITS.loginMessageBytes }), async (request, response) => {
      const { user, password } = request.body ?? {};
      if (typeof user !== 'string' || typeof password !== 'string')
        throw new SqlError('22023', 'expected JSON with "user" and "password"');
      response.json({ ticket: await gate.logIn(request, user, password) });
    })
    .get('/overview', async (request, response) => {
      response.json(overviewOf(await viewerOf(request), request.query.database));
    })
    .get('/jobs/:id', async (request, response) => {
      response.json(detailOf(await viewerOf(request), request.params.id));
    })
    .get('/jobs/:id/rows', async (request, response) => {
      response.json(await previewOf(frontend, await viewerOf(request), request.params.id));
    });
}
