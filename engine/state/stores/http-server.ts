import { type ErrorRequestHandler, json, Router, raw } from 'express';
import { messageOf } from '../../types/sql-error.js';
import { MAX_BATCH_READS, STORE_IS_FULL } from './http.js';
import { type ByteRange, type ObjectStore, SEGMENTS } from './object-store.js';

const MAX_OBJECT_BYTES = 2 ** 30;

function areReads(body: unknown): body is [key: string, offset: number, length: number][] {
  const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;
  const isRead = (read: unknown): boolean =>
    Array.isArray(read) && /^(segments\/[\w-]+|manifests\/\d+)$/.test(read[0]) && isCount(read[1]) && isCount(read[2]);
  if (!Array.isArray(body) || body.length > MAX_BATCH_READS || !body.every(isRead)) return false;
  return body.reduce((sum, read) => sum + read[2], 0) <= MAX_OBJECT_BYTES;
}

/** Of a manifest, only the embedded parts are served: its two lines of text read as zeros. */
async function readRange(store: ObjectStore, key: string, range: ByteRange): Promise<Buffer | undefined> {
  if (key.startsWith(SEGMENTS)) return store.read(key, range);
  const manifest = await store.read(key);
  if (!manifest) return undefined;
  const partsStart = manifest.indexOf('\n', manifest.indexOf('\n') + 1) + 1 || manifest.length;
  const bytes = Buffer.from(manifest.subarray(range.offset, range.offset + range.length));
  return bytes.fill(0, 0, Math.max(0, Math.min(partsStart - range.offset, bytes.length)));
}

/** Lets other processes read and add segments, and read the parts that manifests embed. The caller checks who they are. */
export function serveStore(store: ObjectStore): Router {
  const routes = Router();
  routes.param('name', (_request, response, next, name: string) => {
    if (/^[\w-]+$/.test(name)) next();
    else response.status(400).send('not the name of a segment');
  });
  routes.get('/segments/:name', async ({ params }, response) => {
    const bytes = await store.read(`segments/${params.name}`);
    response.status(bytes ? 200 : 404).end(bytes);
  });
  // The answer is each range's length in 4 bytes, -1 for a missing segment, and then their bytes.
  routes.post('/reads', json({ type: () => true }), async ({ body }, response) => {
    if (!areReads(body)) return void response.status(400).send('not a list of ranges of segments');
    const ranges = await Promise.all(body.map(([key, offset, length]) => readRange(store, key, { offset, length })));
    const lengths = Buffer.alloc(ranges.length * 4);
    for (const [index, bytes] of ranges.entries()) lengths.writeInt32LE(bytes?.length ?? -1, index * 4);
    response.end(Buffer.concat([lengths, ...ranges.filter((bytes) => bytes !== undefined)]));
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
