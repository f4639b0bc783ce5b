import { readFile } from 'node:fs/promises';
import { createInterface } from 'node:readline';
import { buffer } from 'node:stream/consumers';
import { splitStatements } from '../../engine/sql/parser/split.js';
import { decode } from '../../operator/local/text.js';
import type { Site } from '../../operator/plugin/site.js';
import { print, printable, warn } from '../terminal.js';
import { withSql } from './connected.js';
import type { CommonFlags } from './flags.js';
import { SqlRunner } from './sql-runner.js';

const HELP = 'End a statement with ";". \\d lists relations, \\d NAME describes one, and \\q quits.';
const RELATIONS = `SELECT s.name AS schema, r.name, relation_type AS type
  FROM rw_catalog.rw_relations r JOIN rw_catalog.rw_schemas s ON s.id = r.schema_id ORDER BY 1, 2`;

interface Step {
  text: string;
  locate?(line: number): string;
}

function linesBefore(script: string, characters: number): number {
  let [lines, left] = [0, characters];
  for (const character of script) {
    if (left-- === 0) break;
    if (character === '\n') lines++;
  }
  return lines;
}

async function readScript(file: string): Promise<Step[]> {
  const name = file === '-' ? 'stdin' : file;
  try {
    const script = decode(await (file === '-' ? buffer(process.stdin) : readFile(file)));
    return splitStatements(script).map(({ text, offset }) => ({
      text,
      locate: (line) => `${name}:${linesBefore(script, offset) + line}: `,
    }));
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new Error(`${name}: ${code === 'ENOENT' ? 'no such file' : message}`);
  }
}

/** A word that follows a finished statement is a statement of its own. */
function isFinished(text: string): boolean {
  try {
    return splitStatements(`${text}\nx`).at(-1)?.text === 'x';
  } catch {
    // It is past a limit, as the server will say.
    return true;
  }
}

async function prompt(runner: SqlRunner, label: string): Promise<void> {
  await print(HELP);
  const terminal = createInterface({ input: process.stdin, output: process.stdout, historySize: 1000 });
  let pending = '';
  let [isRunning, isOpen] = [false, true];
  const ask = (): void => {
    terminal.setPrompt(`${printable(label)}${pending === '' ? '=' : '-'}> `);
    if (isOpen) terminal.prompt();
  };
  terminal.on('close', () => {
    isOpen = false;
  });
  terminal.on('SIGINT', () => {
    if (isRunning) return runner.cancel();
    pending = '';
    terminal.write('', { ctrl: true, name: 'e' });
    terminal.write('', { ctrl: true, name: 'u' });
    process.stdout.write('^C\n');
    ask();
  });
  ask();
  try {
    for await (const line of terminal) {
      const [, shorthand, name] = (pending === '' && /^\s*(\\\S*|exit\b|quit\b)\s*(.*?)[\s;]*$/.exec(line)) || [];
      if (['\\q', 'exit', 'quit'].includes(shorthand)) break;
      if (shorthand === '\\d') pending = `${name ? `DESCRIBE ${name}` : RELATIONS};`;
      else if (shorthand) warn(HELP);
      else pending += `${line}\n`;
      if (isFinished(pending)) {
        isRunning = true;
        if (pending.trim() !== '') await runner.run(pending);
        [isRunning, pending] = [false, ''];
      }
      ask();
    }
  } finally {
    terminal.close();
  }
}

export async function sql(site: Site, flags: CommonFlags & { command?: string[]; file?: string }): Promise<void> {
  const file = flags.file ?? (process.stdin.isTTY ? undefined : '-');
  const steps: Step[] | undefined =
    flags.command?.map((text) => ({ text })) ?? (file === undefined ? undefined : await readScript(file));
  await withSql(site, flags, async (client, { cluster }) => {
    const runner = new SqlRunner(client, flags.output);
    if (!steps) return prompt(runner, `${cluster.metadata.name}/${flags.database}`);
    let isInterrupted = false;
    process.once('SIGINT', () => {
      isInterrupted = true;
      runner.cancel();
    });
    for (const { text, locate } of steps) {
      if (!isInterrupted && (await runner.run(text, locate))) continue;
      process.exitCode = isInterrupted ? 130 : 1;
      return;
    }
  });
}
