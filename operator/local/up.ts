import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, realpathSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer, type Server } from 'node:net';
import { dirname, join, resolve } from 'node:path';
import { Operator } from '../operator.js';
import { Folder } from './folder.js';
import { createGateway } from './gateway.js';
import { HOST, Processes } from './processes.js';
import { Report } from './report.js';

export interface UpOptions {
  paths: string[];
  data: string;
  sqlPort: number;
  httpPort: number;
  /** The `weir` program, for the child processes. */
  program: string;
  print(line: string): void;
}

/** The embedded mode. Gives the function that stops it. */
export async function up({ paths, data, sqlPort, httpPort, program, print }: UpOptions): Promise<() => Promise<void>> {
  const missing = paths.find((path) => !existsSync(path));
  if (missing) throw new Error(`${missing}: no such file or directory`);
  const probe = createServer();
  await listen(probe, sqlPort, '--sql-port');
  await once(probe.close(), 'close');
  mkdirSync(data, { recursive: true });
  const directory = realpathSync(data);
  lock(directory);

  const folder = new Folder(paths, directory, {
    problems: (problems) => report.problems(problems),
    event: (...event) => report.event(...event),
    dataChanged: () => operator.resync(),
  });
  const died = (pod: string, cause: string): void => print(`pod/${pod}  Restarting: ${cause}`);
  const openFolders = paths.map((path) => resolve(statSync(path).isDirectory() ? path : dirname(path)));
  const processes = new Processes(folder, { program, directory, openFolders, sqlPort, died });
  const operator = new Operator(folder, processes);
  const gateway = createGateway(folder, processes);
  const report = new Report(print, `http://${HOST}:${await listen(gateway, httpPort, '--http-port')}`);

  folder.onChange((before, after) => report.change(before, after, after && folder.manifestOf(after)));
  folder.start();
  if (folder.list('StreamingCluster').length === 0) print(`Waiting for a StreamingCluster in ${paths.join(', ')}.`);
  operator.start();
  return async () => {
    folder.stop();
    operator.stop();
    await processes.stop();
  };
}

async function listen(server: Server, port: number, flag: string): Promise<number> {
  await once(server.listen(port, HOST), 'listening').catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'EADDRINUSE' ? new Error(`port ${port} is in use; choose another with ${flag}`) : error;
  });
  return (server.address() as AddressInfo).port;
}

/** Two runs on one directory would fence each other's meta for ever. */
function lock(directory: string): void {
  const file = join(directory, 'lock');
  const holder = existsSync(file) ? Number(readFileSync(file, 'utf8')) : 0;
  if (holder > 0 && holder !== process.pid && isAlive(holder)) {
    throw new Error(
      `${directory} is in use by process ${holder}; choose another with --data, or delete ${file} if that is no weir`,
    );
  }
  writeFileSync(file, String(process.pid));
  process.on('exit', () => rmSync(file, { force: true }));
}

function isAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return true;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}
