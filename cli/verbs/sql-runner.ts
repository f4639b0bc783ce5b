import { connect } from 'node:net';
import pg from 'pg';
import { AS_TEXT, type TextRow } from '../../operator/plugin/relations.js';
import { counted } from '../../operator/status.js';
import { headings, isNumeric, type Row, Table, valueCell } from '../table.js';
import { json, paint, print, printable, warn } from '../terminal.js';

const CANCEL_REQUEST = 80_877_102;

/** A value of several lines takes several, each but the last marked as going on. */
function rowsOf(values: TextRow): Row[] {
  const cells = values.map((value) => value?.split('\n'));
  return Array.from({ length: Math.max(1, ...cells.map((lines) => lines?.length ?? 1)) }, (_, index) =>
    cells.map((lines) => {
      if (!lines) return index === 0 ? valueCell(null) : '';
      return (lines[index] ?? '') + (index < lines.length - 1 ? '↵' : '');
    }),
  );
}

function linesOf({ fields, rows }: pg.QueryArrayResult<TextRow>): string[] {
  const table = new Table(fields.map(isNumeric), ' │ ');
  const [head, ...body] = table.lines([headings(...fields.map(({ name }) => name)), ...rows.flatMap(rowsOf)]);
  return [head, table.rule(), ...body, paint('dim', `(${counted(rows.length, 'row')})`)];
}

/** `locate` names the place of a line of the text. */
function report(error: pg.DatabaseError, text: string, locate?: (line: number) => string): void {
  const before = [...text]
    .slice(0, Number(error.position ?? 1) - 1)
    .join('')
    .split('\n');
  warn(`${locate?.(before.length) ?? ''}ERROR: ${error.message} (SQLSTATE ${error.code})`);
  if (error.position) {
    const start = (before.at(-1) as string).slice(-60);
    const rest = text.slice(before.join('\n').length).split(/\r?\n/, 1)[0].slice(0, 60);
    warn(`  ${start}${rest}`);
    warn(`  ${' '.repeat(printable(start).length)}^`);
  }
  if (error.detail) warn(`DETAIL: ${error.detail}`);
  if (error.hint) warn(`HINT: ${error.hint}`);
  if (error.message.includes('No source stream')) warn("HINT: To load a file, use psql's \\copy.");
}

/** Runs SQL on one connection, and prints what comes of it. */
export class SqlRunner {
  private tags: string[] = [];
  private hasCopied = false;

  constructor(
    private readonly sql: pg.Client,
    private readonly output: 'text' | 'json',
  ) {
    sql.on('notice', ({ severity, message }) => warn(`${severity}: ${message}`));
    sql.connection.on('commandComplete', ({ text }) => this.tags.push(text));
    sql.connection.on('copyOutResponse', () => {
      this.hasCopied = true;
    });
    sql.connection.on('copyData', ({ chunk }) => {
      process.stdout.write(process.stdout.isTTY ? String(chunk).replace(/[^\t\n]+/g, printable) : chunk);
    });
  }

  /** Says whether it succeeded. Throws if the connection is lost. */
  async run(text: string, locate?: (line: number) => string): Promise<boolean> {
    this.tags = [];
    this.hasCopied = false;
    try {
      const results = [await this.sql.query<TextRow>({ text, rowMode: 'array', types: AS_TEXT })].flat();
      for (const [index, tag] of this.tags.entries()) {
        // A bare tag after the data of a COPY would pass for one of its rows.
        if (!this.hasCopied || results[index]?.fields.length) await this.show(results[index], tag);
      }
      return true;
    } catch (error) {
      if (!(error instanceof pg.DatabaseError)) throw error;
      report(error, text, locate);
      return false;
    }
  }

  /** Asks the server to stop the running statement, which then fails. */
  cancel(): void {
    const { processID, secretKey } = this.sql as unknown as { processID: number; secretKey: number };
    const request = Buffer.alloc(16);
    for (const [index, word] of [16, CANCEL_REQUEST, processID, secretKey].entries())
      request.writeInt32BE(word, index * 4);
    connect(this.sql.port, this.sql.host)
      .on('error', ({ message }) => warn(`cannot cancel: ${message}`))
      .end(request);
  }

  private show(result: pg.QueryArrayResult<TextRow>, tag: string): Promise<void> {
    const columns = result.fields.map(({ name }) => name);
    if (this.output === 'json') return print(json({ tag, columns, rows: result.rows }, 0));
    return print(columns.length > 0 ? linesOf(result) : printable(tag));
  }
}
