import { hostname } from 'node:os';
import { type Command, Option } from 'commander';
import type { Logger } from '../engine/rpc/logger.js';
import type { DiskCacheOptions } from '../engine/state/cache/disk-pages.js';
import { integer, port } from './arguments.js';

const DEFAULT_CACHE_BYTES = 8 * 2 ** 30;

interface CommonFlags {
  host: string;
  tlsDir?: string;
}

interface CacheFlags {
  cacheDir?: string;
  cacheBytes: number;
}

interface MetaFlags extends CommonFlags {
  port: number;
  store: string;
  serveStore?: boolean;
  barrierInterval: number;
  lagAfter: number;
  restoreFrom?: string;
  restoreBackup?: string;
}

interface ComputeFlags extends CommonFlags, CacheFlags {
  meta: string;
  name: string;
  advertise?: string;
  port: number;
  slots: number;
  pool?: string;
  memoryLimit?: number;
  filesRoot?: string;
}

interface FrontendFlags extends CommonFlags, CacheFlags {
  meta: string;
  sqlPort: number;
  httpPort: number;
  passwordFile?: string;
  requireTls?: boolean;
  filesRoot?: string;
  openFolders?: string[];
  closedFolders?: string[];
}

interface Role {
  ports: { http: number; sql?: number };
  close(): Promise<void> | void;
}

interface Runtime {
  token: string;
  logger: Logger;
  die(error: Error): never;
}

/** What the pods run. */
export function addRoleCommands(program: Command): void {
  const role = (name: string, description: string): Command =>
    program
      .command(name)
      .description(`${description} (takes the cluster's token from WEIR_TOKEN)`)
      .option('--host <address>', 'the address to listen on', '127.0.0.1')
      .option('--tls-dir <directory>', 'a directory with tls.crt, tls.key and ca.crt');
  const cachingRole = (name: string, description: string): Command =>
    role(name, description)
      .addOption(
        new Option(
          '--cache-dir <directory>',
          'where to keep a copy of what is read from a store that is not a directory',
        ).env('WEIR_CACHE_DIR'),
      )
      .addOption(
        new Option('--cache-bytes <bytes>', 'the most to keep there')
          .env('WEIR_CACHE_BYTES')
          .argParser(integer(0))
          .default(DEFAULT_CACHE_BYTES),
      );

  role('meta', 'hold the catalog, inject barriers and commit epochs')
    .option('--port <port>', 'the port for HTTP and for the other pods', port, 5691)
    .requiredOption('--store <location>', 'a directory, or s3://bucket/prefix')
    .option('--serve-store', 'serve the directory to the other pods')
    .option('--barrier-interval <milliseconds>', 'the time between checkpoints', integer(1), 1000)
    .option('--lag-after <milliseconds>', 'how long one job may hold the barrier of others', integer(1), 5000)
    .option('--restore-from <location>', 'the store that holds the backup to fill an empty store from')
    .option('--restore-backup <name>', 'the name of that backup')
    .action((flags: MetaFlags) => runRole('meta', (runtime) => startMeta(flags, runtime)));

  cachingRole('compute', 'run actors')
    .requiredOption('--meta <url>', "meta's URL")
    .option('--name <name>', "the worker's name", hostname())
    .option('--advertise <host>', 'the host at which other workers reach this one')
    .option('--port <port>', 'the HTTP port; each slot takes one of the ports after it', port, 5692)
    .option('--slots <count>', 'the number of threads', integer(1, 256), 1)
    .option('--pool <name>', 'the pool whose jobs it runs')
    .option('--memory-limit <bytes>', 'the memory for the whole process', integer(1))
    .option('--files-root <directory>', 'confines file connectors')
    .action((flags: ComputeFlags) => runRole('compute', (runtime) => startCompute(flags, runtime)));

  cachingRole('frontend', 'serve SQL')
    .requiredOption('--meta <url>', "meta's URL")
    .option('--sql-port <port>', 'the PostgreSQL port', port, 4566)
    .option('--http-port <port>', 'the port for the console, webhooks and metrics', port, 5690)
    .option('--password-file <file>', "a file with root's password")
    .option('--require-tls', 'refuse SQL clients that do not use TLS')
    .option('--files-root <directory>', 'confines file connectors')
    .option('--open-folders <directories...>', "without a files root, where any user's file connectors may go")
    .option('--closed-folders <directories...>', 'folders within those that only a superuser may use')
    .action((flags: FrontendFlags) => runRole('frontend', (runtime) => startFrontend(flags, runtime)));
}

async function startMeta(flags: MetaFlags, { token, logger, die }: Runtime): Promise<Role> {
  const { restoreFrom: from, restoreBackup: backup } = flags;
  if (!from !== !backup) throw new Error('--restore-from and --restore-backup go together');
  return (await import('../engine/meta/index.js')).startMeta({
    ...flags,
    serveStore: flags.serveStore === true,
    barrierIntervalMs: flags.barrierInterval,
    lagAfterMs: flags.lagAfter,
    restore: from && backup ? { from, backup } : undefined,
    secretKey: process.env.WEIR_SECRET_KEY ?? token,
    token,
    logger,
    onFenced: die,
  });
}

async function startCompute(flags: ComputeFlags, { token, logger, die }: Runtime): Promise<Role> {
  const advertise = flags.advertise ?? (['0.0.0.0', '::'].includes(flags.host) ? hostname() : flags.host);
  const options = { ...flags, metaUrl: flags.meta, advertise, token, diskCache: diskCacheOf(flags) };
  return (await import('../engine/compute/index.js')).startCompute(options, logger, die);
}

async function startFrontend(flags: FrontendFlags, { token, logger }: Runtime): Promise<Role> {
  if (flags.requireTls && !flags.tlsDir) throw new Error('--require-tls needs --tls-dir');
  const { ClusterLink } = await import('../engine/rpc/cluster-link.js');
  const cluster = new ClusterLink(flags.meta, { token, tlsDir: flags.tlsDir }, logger, diskCacheOf(flags));
  return (await import('../engine/frontend/index.js')).startFrontend({ ...flags, cluster, token, logger });
}

function diskCacheOf({ cacheDir, cacheBytes }: CacheFlags): DiskCacheOptions | undefined {
  return cacheDir ? { directory: cacheDir, bytes: cacheBytes } : undefined;
}

async function runRole(name: string, start: (runtime: Runtime) => Promise<Role>): Promise<void> {
  const logger = (await import('../engine/rpc/logger.js')).createLogger(name);
  const die = (error: Error): never => {
    logger.fatal({ err: error }, error.message);
    process.exit(1);
  };
  process.on('uncaughtException', die);
  // A parent that started us over an IPC channel must leave no process behind, however it ends.
  process.on('disconnect', () => process.exit(0));
  if (process.send && !process.connected) process.exit(0);
  const token = process.env.WEIR_TOKEN || die(new Error('WEIR_TOKEN is not set'));
  const running = await start({ token, logger, die }).catch(die);
  logger.info({ pid: process.pid, ports: running.ports }, 'listening');
  process.send?.({ ports: running.ports });
  for (const signal of ['SIGTERM', 'SIGINT']) {
    process.once(signal, async () => {
      logger.info(`stopping on ${signal}`);
      await running.close();
      process.exit(0);
    });
  }
}
