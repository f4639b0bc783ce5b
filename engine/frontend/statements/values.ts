import { nameOf, oidOf } from '../../expr/casts.js';
import { isObjectName } from '../../expr/coercion.js';
import { decodeBinary, encodeBinary } from '../../types/binary.js';
import type { DataType, Field } from '../../types/data-type.js';
import type { Datum, Row } from '../../types/datum.js';
import { formatDatum, parseDatum } from '../../types/text.js';
import { decodeUtf8 } from '../utf8.js';
import type { StatementSession } from './session.js';

/** For a value that is not NULL. */
export type ValueWriter = (datum: Datum) => string | Uint8Array;

export function valueWriter(session: StatementSession, type: DataType, isBinary: boolean): ValueWriter {
  if (isBinary) return (datum) => encodeBinary(datum, type);
  if (isObjectName(type)) return (oid) => nameOf(oid as number, type, session.exprContext());
  const { timeZone } = session.settings;
  return (datum) => formatDatum(datum, type, timeZone);
}

export function rowFormatter(session: StatementSession, fields: Field[]): (row: Row) => (string | null)[] {
  const writers = fields.map(({ type }) => valueWriter(session, type, false));
  return (row) => row.map((datum, column) => (datum === null ? null : (writers[column](datum) as string)));
}

export function textReader(session: StatementSession, type: DataType): (text: string) => Datum {
  if (isObjectName(type)) return (name) => oidOf(name, type, session.exprContext());
  const { timeZone } = session.settings;
  return (text) => parseDatum(text, type, timeZone);
}

export function readParameter(
  session: StatementSession,
  bytes: Buffer | null,
  type: DataType,
  isBinary: boolean,
): Datum {
  if (bytes === null) return null;
  return isBinary ? decodeBinary(bytes, type) : textReader(session, type)(decodeUtf8(bytes));
}
