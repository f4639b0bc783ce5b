import { resolve } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { createHttpServer } from '../rpc/http.js';
import type { Logger } from '../rpc/logger.js';
import { acceptUpgrades } from '../rpc/upgrade.js';
import { restoreBackup } from '../state/commit/backups.js';
import { MergeThread } from '../state/compaction/merge-thread.js';
import { serveStore } from '../state/stores/http-server.js';
import { openObjectStore } from '../state/stores/open.js';
import { createApp } from './api/http.js';
import { serveFrontend, serveSlot } from './api/rpc.js';
import { Committer } from './commits/committer.js';
import { SecretSeal } from './commits/secret-seal.js';
import { assembleMeta } from './meta.js';
import { Mergers } from './placement/mergers.js';
import { createMetrics } from './status/metrics.js';

const SHUTDOWN_PATIENCE_MS = 10_000;
const logLimitBytes = Number(process.env.WEIR_LOG_LIMIT_BYTES) || 2 ** 30;

export interface MetaOptions {
  host: string;
  port: number;
  token: string;
  /** Seals the secrets in the store. */
  secretKey: string;
  tlsDir?: string;
  store: string;
  serveStore: boolean;
  /** Applies only to an empty store. */
  restore?: { from: string; backup: string };
  barrierIntervalMs: number;
  /** How long one job may hold the barrier of others. */
  lagAfterMs: number;
  logger: Logger;
  /** Another meta has taken over the store. */
  onFenced(error: Error): void;
}

export async function startMeta(options: MetaOptions): Promise<{ ports: { http: number }; close(): Promise<void> }> {
  const { token, restore, logger, onFenced } = options;
  const store = await openObjectStore(options.store);
  if (restore) await restoreBackup(await openObjectStore(restore.from), restore.backup, store);
  const absoluteLocation = options.store.includes('://') ? options.store : resolve(options.store);
  const mergers = new Mergers(new MergeThread(store));
  const committer = await Committer.open({
    store,
    location: options.serveStore ? undefined : absoluteLocation,
    mergeLarge: (tableId, order, signal) => mergers.start(tableId, order, signal),
    seal: new SecretSeal(options.secretKey),
    logger,
    onFenced,
  });
  const meta = assembleMeta(committer, { ...options, logLimitBytes });
  mergers.attach(committer, meta.workers);
  const { server, port } = await createHttpServer({
    ...options,
    metrics: createMetrics(meta.monitor, meta.status),
    app: createApp(meta, token, options.serveStore ? serveStore(store) : undefined),
  });
  acceptUpgrades(server, token, (socket, { pathname, searchParams }) => {
    if (pathname === '/frontend') serveFrontend(socket, meta);
    else if (pathname === '/slot') serveSlot(socket, searchParams.get('name') ?? '', meta);
    else socket.destroy();
  });
  return {
    ports: { http: port },
    /** Ends on a checkpoint, and marks the stop as planned for the next start. */
    async close(): Promise<void> {
      const paused = meta.coordinator
        .request(() => [{ kind: 'Pause', reason: 'shutdown' }])
        .then(() => meta.flushes.flush({ waitsForRecovery: false }));
      await Promise.race([paused, sleep(SHUTDOWN_PATIENCE_MS)]);
      // Lets the answers to the last writes leave, or their sessions would take them for lost.
      await nextTurn();
    },
  };
}
