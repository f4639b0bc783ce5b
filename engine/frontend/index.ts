import type { Cluster } from '../rpc/cluster.js';
import { createHttpServer } from '../rpc/http.js';
import type { Logger } from '../rpc/logger.js';
import type { FileAccess } from '../sql/ddl/context.js';
import { loadParser } from '../sql/parser/index.js';
import { Frontend } from './frontend.js';
import { lazyApp } from './http/lazy-app.js';
import { startSqlServer } from './wire/server.js';

export interface FrontendOptions extends FileAccess {
  cluster: Cluster;
  host: string;
  token: string;
  sqlPort: number;
  httpPort: number;
  /** Holds root's password. Without it, only users who have a password are asked for one. */
  passwordFile?: string;
  tlsDir?: string;
  /** Refuses a login on the SQL port that is not under TLS. */
  requireTls?: boolean;
  logger: Logger;
}

export interface RunningFrontend {
  ports: { sql: number; http: number };
  /** Lets statements under way finish, then ends every session. */
  close(): Promise<void>;
}

export async function startFrontend(options: FrontendOptions): Promise<RunningFrontend> {
  const { cluster, host, tlsDir, logger, filesRoot, openFolders, closedFolders } = options;
  await loadParser();
  const frontend = new Frontend(cluster, logger, options.passwordFile, { filesRoot, openFolders, closedFolders });
  const sql = await startSqlServer(frontend, { host, port: options.sqlPort, tlsDir, requireTls: options.requireTls });
  const http = await createHttpServer({
    host,
    port: options.httpPort,
    tlsDir,
    logger,
    metrics: frontend.metrics.registry,
    whyNotReady: () => {
      if (!cluster.isConnected) return 'not connected to meta';
      return cluster.isWarming ? 'warming its cache' : undefined;
    },
    app: lazyApp(frontend, options),
  }).catch(async (error) => {
    await sql.close();
    throw error;
  });
  return {
    ports: { sql: sql.port, http: http.port },
    async close(): Promise<void> {
      await sql.close();
      http.close();
    },
  };
}
