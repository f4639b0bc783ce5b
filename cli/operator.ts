import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import { port } from './arguments.js';
import { printable, printableLines } from './terminal.js';

interface OperatorFlags {
  image: string;
  imagePullPolicy?: string;
  leaseName: string;
  namespaces?: string;
  host: string;
  port: number;
}

/** The first signal stops in order. A second ends at once, and the child processes follow. */
function stopOnSignal(stop: () => Promise<void>): void {
  let isStopping = false;
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => {
      if (isStopping) process.exit(0);
      isStopping = true;
      void stop().then(() => process.exit(0));
    });
  }
}

export function addOperatorCommands(program: Command): void {
  program
    .command('up [path...]')
    .description('run the manifests under these paths, and every later edit, with local processes')
    .option('--data <directory>', 'where data and logs are kept', '.weir')
    .option('--sql-port <port>', 'the PostgreSQL port', port, 4566)
    .option('--http-port <port>', 'the port for the console, metrics and webhooks', port, 5690)
    .action(async (paths: string[], flags: { data: string; sqlPort: number; httpPort: number }) => {
      const { up } = await import('../operator/local/up.js');
      const { log } = await import('../operator/log.js');
      // What matters shows as the state of a resource.
      log.level = process.env.WEIR_LOG_LEVEL ?? 'error';
      const program = fileURLToPath(new URL('./weir.js', import.meta.url));
      stopOnSignal(await up({ ...flags, paths, program, print: (text) => console.log(printableLines(text)) }));
    });

  program
    .command('validate <path...>')
    .description('check manifests offline: schema, SQL, references and cycles')
    .action(async (paths: string[]) => {
      const { validateManifests } = await import('../operator/local/validate.js');
      const { checkStatements } = await import('../engine/sql/offline.js');
      const { count, problems } = await validateManifests(paths, checkStatements);
      if (problems.length > 0) console.log(problems.map(printable).join('\n'));
      else console.log(count === 1 ? '1 manifest is valid' : `${count} manifests are valid`);
      process.exitCode = problems.length > 0 ? 1 : 0;
    });

  program
    .command('operator')
    .description('reconcile the resources of a Kubernetes cluster')
    .requiredOption('--image <image>', 'the image for a cluster that names none')
    .option('--image-pull-policy <policy>', 'when to pull it')
    .option('--lease-name <name>', 'the Lease that elects the leader', 'weir-operator')
    .option('--namespaces <list>', 'the namespaces to watch, separated by commas; by default all')
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--port <port>', 'the port for health and metrics', port, 8080)
    .action(async (flags: OperatorFlags) => {
      const { runOperator } = await import('../operator/kubernetes/run.js');
      const stop = runOperator({ ...flags, namespaces: flags.namespaces?.split(',') ?? [] }, () => {
        console.error('weir: lost the lease');
        process.exit(1);
      });
      stopOnSignal(stop);
    });
}
