// Meta, a frontend and three workers on one event loop. They talk over sockets as ever, but share their compiled code.
import { subscribe } from 'node:diagnostics_channel';
import { rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Actor } from '../../dist/engine/compute/actor/actor.js';
import { startSlot } from '../../dist/engine/compute/slot/start.js';
import { startFrontend } from '../../dist/engine/frontend/index.js';
import { startMeta } from '../../dist/engine/meta/index.js';
import { ClusterLink } from '../../dist/engine/rpc/cluster-link.js';
import { createLogger } from '../../dist/engine/rpc/logger.js';
import { DirectoryStore } from '../../dist/engine/state/stores/directory.js';
import { MemoryStore } from '../../dist/engine/state/stores/memory.js';

setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up --no-parallel-scavenge');

// Files would cost a fifth of the time, and the store has tests of its own.
const objects = new MemoryStore();
for (const method of ['create', 'read', 'list', 'delete'])
  DirectoryStore.prototype[method] = objects[method].bind(objects);

const [store, barrierInterval] = process.argv.slice(2);
const token = process.env.WEIR_TOKEN;
const common = { host: '127.0.0.1', port: 0, token, logger: createLogger('engine') };

const sockets = new Set();
subscribe('net.client.socket', ({ socket }) => sockets.add(socket.once('close', () => sockets.delete(socket))));
let cacheLimit;
const { pass } = Actor.prototype;
Actor.prototype.pass = function (...args) {
  if (cacheLimit !== undefined) this.shrinkCachesTo(cacheLimit);
  return pass.apply(this, args);
};
process.on('message', (message) => {
  if (message === 'cut') for (const socket of sockets) socket.destroy();
  else ({ cacheLimit } = message);
});
process.on('disconnect', () => {
  rmSync(dirname(store), { recursive: true, force: true });
  process.exit(0);
});

const meta = await startMeta({
  ...common,
  store,
  secretKey: token,
  serveStore: false,
  barrierIntervalMs: Number(barrierInterval),
  lagAfterMs: 5000,
  onFenced: () => process.exit(1),
});
const metaUrl = `http://127.0.0.1:${meta.ports.http}`;
for (const name of ['c0', 'c1', 'c2']) {
  const slot = { name, incarnation: name, index: 0, slots: 1, advertise: common.host, memoryLimit: 2 ** 30 };
  await startSlot({ ...common, ...slot, metaUrl, siblings: [] }, () => {});
}
const cluster = new ClusterLink(metaUrl, { token }, common.logger);
const frontend = await startFrontend({ ...common, cluster, sqlPort: 0, httpPort: 0 });
process.send({ ports: { ...frontend.ports, meta: meta.ports.http } });
