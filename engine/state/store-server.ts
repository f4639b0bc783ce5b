import { type ErrorRequestHandler, Router, raw } from 'express';
import { messageOf } from '../types/sql-error.js';
import type { ObjectStore } from './object-store.js';
import { STORE_IS_FULL } from './stores/http.js';

const MAX_OBJECT_BYTES = 2 ** 30;

/** Lets other processes read and add segments, and nothing else. The caller checks who they are. */
export function serveStore(store: ObjectStore): Router {
  const routes = Router();
  routes.param('name', (_request, response, next, name: string) => {
    if (/^[\w-]+$/.test(name)) next();
    else response.status(400).send('not the name of a segment');
  });
  routes.get('/segments/:name', async ({ params, headers }, response) => {
    const [, first, last] = /^bytes=(\d+)-(\d+)$/.exec(headers.range ?? '') ?? [];
    const range = first ? { offset: Number(first), length: Number(last) - Number(first) + 1 } : undefined;
    if (range && !(range.length > 0 && range.length <= MAX_OBJECT_BYTES)) return void response.status(416).end();
    const bytes = await store.read(`segments/${params.name}`, range);
    response.status(bytes ? 200 : 404).end(bytes);
  });
  routes.put(
    '/segments/:name',
    raw({ type: () => true, limit: MAX_OBJECT_BYTES }),
    async ({ params, body }, response) => {
      response.status((await store.create(`segments/${params.name}`, body)) ? 201 : 412).end();
    },
  );
  const explain: ErrorRequestHandler = (error, _request, response, _next) =>
    void response.status(error.code === '53100' ? STORE_IS_FULL : 500).send(messageOf(error));
  return routes.use(explain);
}
