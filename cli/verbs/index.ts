import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Site } from '../../operator/plugin/site.js';
import { integer } from '../arguments.js';

type Verb<Flags> = (site: Site, flags: Flags, ...operands: string[]) => Promise<void>;

export function outputOption(): Option {
  return new Option('-o, --output <format>', 'how to print').choices(['text', 'json']).default('text');
}

function backupName(text: string): string {
  if (/^[A-Za-z0-9][\w.-]{0,252}$/.test(text)) return text;
  throw new InvalidArgumentError("It must start with a letter or a digit, and may also hold '.', '_' and '-'.");
}

/** The verbs that `weir` and `kubectl weir` share. */
export function addVerbs<SiteFlags>(program: Command, open: (flags: SiteFlags) => Promise<Site>): Command[] {
  function verb<Flags>(usage: string, description: string, load: () => Promise<Verb<Flags>>): Command {
    const command = program
      .command(usage)
      .description(description)
      .option('--cluster <name>', 'the StreamingCluster, where there are several');
    return command.action(async () => {
      // The reader has seen enough, as `head` does.
      process.stdout.on('error', (error) => process.exit(error.code === 'EPIPE' ? 0 : 1));
      // By way of `exit`, so that a port-forward ends too.
      process.on('SIGTERM', () => process.exit(143)).on('SIGHUP', () => process.exit(129));
      process.on('SIGINT', () => process.listenerCount('SIGINT') === 1 && process.exit(130));
      const flags = command.optsWithGlobals() as Flags & SiteFlags;
      const [site, run] = await Promise.all([open(flags), load()]);
      await run(site, flags, ...command.processedArgs).finally(() => site.close());
    });
  }
  const database = (): Option => new Option('-d, --database <name>', 'the database').default('dev');

  return [
    verb('status', 'show clusters and their views as a tree', async () => (await import('./status.js')).status),
    verb('sql', 'run SQL as root, or give a prompt', async () => (await import('./sql.js')).sql)
      .option('-c, --command <sql>', 'run this; may be repeated', (sql, earlier: string[] = []) => [...earlier, sql])
      .addOption(new Option('-f, --file <path>', 'run this file; - is the standard input').conflicts('command'))
      .addOption(database()),
    verb('watch <view>', 'print the rows of a view, then each change', async () => (await import('./watch.js')).watch)
      .option('--changes-only', 'leave out the rows that are there at the start')
      .addOption(database()),
    verb('top [view]', 'list actors by busy time, backpressure or skew', async () => (await import('./top.js')).top)
      .addOption(new Option('--sort <by>', 'the order').choices(['busy', 'backpressure', 'skew']).default('busy'))
      .option('--interval <seconds>', 'the time to measure over', integer(1, 3600), 2)
      .option('--once', 'print once, as when the output is no terminal')
      .addOption(database()),
    verb(
      'explain <view>',
      'print the plan that a view runs',
      async () => (await import('./explain.js')).explain,
    ).addOption(database()),
    verb('backup', 'take a backup, and wait for it', async () => (await import('./backup.js')).backup)
      .argument('[name]', 'its name; by default made of the time', backupName)
      .option('--list', 'list the backups instead'),
    verb(
      'export',
      'print manifests that adopt the SQL objects',
      async () => (await import('./export.js')).exportObjects,
    ).option('--unmanaged', 'only those of objects that have no resource yet'),
  ];
}
