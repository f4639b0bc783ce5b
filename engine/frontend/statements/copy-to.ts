import type { BoundCopyTo } from '../../sql/binder/bound.js';
import { encodeBinary } from '../../types/binary.js';
import type { Field } from '../../types/data-type.js';
import type { Row } from '../../types/datum.js';
import { unsupported } from '../../types/sql-error.js';
import { UTF8 } from '../../types/text-encoding.js';
import { BINARY_HEADER, BINARY_TRAILER, binaryRecord } from '../copy/binary.js';
import { type CopyFormat, copyFormatOf, lineWriter, namesColumn } from '../copy/format.js';
import type { Command } from './command.js';
import { selectCommand } from './select.js';
import type { StatementSession } from './session.js';
import { rowFormatter } from './values.js';

type Line = string | Uint8Array;

function rowWriter(session: StatementSession, format: CopyFormat, fields: Field[]): (row: Row) => Line {
  if (format.isBinary)
    return (row) => binaryRecord(row.map((datum, i) => (datum === null ? null : encodeBinary(datum, fields[i].type))));
  const line = lineWriter(
    format,
    fields.map(({ name }) => namesColumn(format.forceQuote, name)),
  );
  const textsOf = rowFormatter(session, fields);
  return (row) => line(textsOf(row));
}

export function copyToCommand(session: StatementSession, bound: BoundCopyTo): Command {
  const format = copyFormatOf(bound.options);
  if (format.encoding !== UTF8) throw unsupported('COPY TO in an encoding other than UTF8');
  const select = selectCommand(session, bound.query);
  const names = bound.query.output.map(({ name }) => name);
  return {
    async run(): Promise<string> {
      const lineOf = rowWriter(session, format, bound.query.output);
      let write: ((lines: Line[]) => Promise<void>) | undefined;
      // Started late, so that a query that must be bound again has sent nothing.
      const send = (lines: Line[]): Promise<void> => {
        if (write) return write(lines);
        write = session.client.startCopyOut(names.length, format.isBinary);
        // Clients count on PostgreSQL's way of sending the header in the message of the first record.
        if (format.isBinary) return write(lines.with(0, Buffer.concat([BINARY_HEADER, lines[0] as Uint8Array])));
        return write(format.header ? [lineWriter(format, [])(names), ...lines] : lines);
      };
      const tag = await select.run((chunk) => send(chunk.rows().map(lineOf)), []);
      await send(format.isBinary ? [BINARY_TRAILER] : []);
      session.client.endCopyOut();
      return tag.replace('SELECT', 'COPY');
    },
  };
}
