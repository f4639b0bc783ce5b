import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { CACHE } from '../system/cache.js';

const run = promisify(execFile);
const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

/** These JVMs live for a minute, so they start fast and stay small. */
export const JVM = ['-Xmx512m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-XX:-UsePerfData'];

/** Fetches the jars with Maven and compiles the tool, unless they are cached, and gives the class path. */
export async function classPathOf(name: string, pomFile: string, toolFile: string): Promise<string> {
  const [pom, tool] = [beside(pomFile), beside(toolFile)];
  const hash = createHash('sha256').update(readFileSync(pom)).update(readFileSync(tool)).digest('hex');
  const directory = join(CACHE, `${name}-${hash.slice(0, 12)}`);
  if (!existsSync(directory)) {
    mkdirSync(CACHE, { recursive: true });
    const partial = mkdtempSync(`${directory}.`);
    await run('mvn', ['-q', '-B', '-f', pom, 'dependency:copy-dependencies', `-DoutputDirectory=${partial}`]);
    await run('javac', ['-proc:none', '-cp', `${partial}/*`, '-d', partial, tool]);
    if (existsSync(directory)) rmSync(partial, { recursive: true });
    else renameSync(partial, directory);
  }
  return `${directory}:${directory}/*`;
}
