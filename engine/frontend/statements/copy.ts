import { CHUNK_ROWS, StreamChunk } from '../../chunk/stream-chunk.js';
import { storing } from '../../expr/casts.js';
import type { ExprContext } from '../../expr/context.js';
import type { BoundCopyFrom, BoundCopyTo } from '../../sql/binder/bound.js';
import { chunkBytes } from '../../stream/memory/chunk-bytes.js';
import type { Datum, Row } from '../../types/datum.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { UTF8 } from '../../types/text-encoding.js';
import { type CopyFormat, copyFormatOf, lineWriter, namesColumn } from '../copy/format.js';
import { type CopyField, RecordReader } from '../copy/record-reader.js';
import { type ClientError, placed } from '../errors.js';
import { Governor } from '../query/governor.js';
import { checkWriteSize } from '../transaction/table-changes.js';
import { type Batch, defaultsOf, insertBatches } from '../write/bulk-insert.js';
import { project, wholeRows } from '../write/table-writer.js';
import { type Command, typesOf } from './command.js';
import { selectCommand } from './select.js';
import type { StatementSession } from './session.js';
import { rowFormatter, textReader } from './values.js';

export function copyToCommand(session: StatementSession, bound: BoundCopyTo): Command {
  const format = copyFormatOf(bound.options);
  if (format.encoding !== UTF8) throw unsupported('COPY TO in an encoding other than UTF8');
  const select = selectCommand(session, bound.query);
  const names = bound.query.output.map(({ name }) => name);
  return {
    async run(): Promise<string> {
      const line = lineWriter(
        format,
        names.map((name) => namesColumn(format.forceQuote, name)),
      );
      const textsOf = rowFormatter(session, bound.query.output);
      let send: ((lines: string[]) => Promise<void>) | undefined;
      // Started late, so that a query that must be bound again has sent nothing.
      const start = async (): Promise<(lines: string[]) => Promise<void>> => {
        send = session.client.startCopyOut(names.length);
        if (format.header) await send([lineWriter(format, [])(names)]);
        return send;
      };
      const tag = await select.run(
        async (chunk) => (send ?? (await start()))(chunk.rows().map((row) => line(textsOf(row)))),
        [],
      );
      if (!send) await start();
      session.client.endCopyOut();
      return tag.replace('SELECT', 'COPY');
    },
  };
}

export function copyFromCommand(session: StatementSession, bound: BoundCopyFrom): Command {
  const format = copyFormatOf(bound.options);
  return {
    async run(): Promise<string> {
      session.transactions.checkWritable('COPY FROM');
      const context = session.exprContext();
      const batches = await receive(session, bound, format, context);
      await insertBatches(session, bound.table, batches, context);
      session.transactions.record(undefined);
      return `COPY ${batches.reduce((sum, { rows }) => sum + rows.length, 0)}`;
    },
  };
}

async function receive(
  session: StatementSession,
  bound: BoundCopyFrom,
  format: CopyFormat,
  context: ExprContext,
): Promise<Batch[]> {
  const { table, fields } = bound;
  const names = fields.map(({ name }) => name);
  const readers = fields.map(({ type }) => {
    const [parse, store] = [textReader(session, type), storing(type)];
    return store ? (text: string) => store(parse(text)) : parse;
  });
  const defaults = defaultsOf(table, fields, context);
  const batches: Batch[] = [];
  let [rows, lines]: [Row[], number[]] = [[], []];
  let [bytes, skipped] = [0, 0];
  let expectsHeader = format.header !== false;

  const finishBatch = (): void => {
    let whole = wholeRows(bound, StreamChunk.fromRows(typesOf(fields), rows), context);
    if (bound.where) {
      const [verdicts] = project([bound.where], whole, context).columns;
      lines = lines.filter((_, row) => verdicts.get(row) === true);
      whole = whole.withVisibility(whole.ops.map((_, row) => Number(verdicts.get(row) === true))).compact();
    }
    batches.push({ rows: whole, lines });
    [rows, lines] = [[], []];
    bytes += chunkBytes(whole);
    checkWriteSize(bytes);
  };
  const read = (text: CopyField, column: number): Datum => {
    if (text === undefined) return defaults[column]();
    try {
      return text === null ? null : readers[column](text);
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      throw placed(error, {
        where: `COPY ${table.name}, line ${reader.line}, column ${names[column]}: "${text?.slice(0, 100)}"`,
      });
    }
  };
  const reader: RecordReader = new RecordReader(format, names, (record) => {
    if (expectsHeader) {
      expectsHeader = false;
      if (format.header === 'match') checkHeader(record, names);
      return;
    }
    if (record.length > names.length) throw new SqlError('22P04', 'extra data after last expected column');
    if (record.length < names.length) throw new SqlError('22P04', `missing data for column "${names[record.length]}"`);
    try {
      rows.push(record.map(read));
      lines.push(reader.line);
    } catch (error) {
      if (!format.ignoreErrors || !(error instanceof SqlError)) throw error;
      skipped++;
    }
    if (rows.length === CHUNK_ROWS) finishBatch();
  });

  const governor = new Governor(session);
  try {
    for await (const data of session.client.copyIn(names.length)) {
      reader.push(data);
      await governor.pause();
    }
    reader.end();
    if (rows.length > 0) finishBatch();
  } catch (error) {
    if (error instanceof SqlError) (error as ClientError).where ??= `COPY ${table.name}, line ${reader.line}`;
    throw error;
  }
  if (skipped > 0)
    session.notify(`${skipped} ${skipped === 1 ? 'row was' : 'rows were'} skipped due to data type incompatibility`);
  return batches;
}

function checkHeader(record: CopyField[], names: string[]): void {
  if (record.length !== names.length) {
    throw new SqlError(
      '22P04',
      `wrong number of fields in header line: got ${record.length}, expected ${names.length}`,
    );
  }
  const column = names.findIndex((name, index) => name !== record[index]);
  if (column < 0) return;
  throw new SqlError(
    '22P04',
    `column name mismatch in header line field ${column + 1}: got "${record[column] ?? ''}", expected "${names[column]}"`,
  );
}
