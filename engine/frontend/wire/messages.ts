import type { Field } from '../../types/data-type.js';
import { typeLength, typeModifier, typeOid } from '../../types/names.js';
import type { ClientError, Notice } from '../errors.js';
import type { MessageWriter } from './writer.js';

export const BINARY_FORMAT = 1;

/** A list of formats has none (all text), one for all, or one each. */
export function formatAt(formats: readonly number[], index: number): number {
  return formats.length === 1 ? formats[0] : (formats[index] ?? 0);
}

export function writeRowDescription(out: MessageWriter, fields: Field[] | undefined, formats: readonly number[]): void {
  if (!fields) {
    out.begin('n').end();
    return;
  }
  out.begin('T').int16(fields.length);
  for (const [index, { name, type }] of fields.entries()) {
    out.string(name).int32(0).int16(0);
    out.int32(typeOid(type)).int16(typeLength(type)).int32(typeModifier(type)).int16(formatAt(formats, index));
  }
  out.end();
}

function writeReport(out: MessageWriter, type: string, fields: Record<string, string | number | undefined>): void {
  out.begin(type);
  for (const [code, value] of Object.entries(fields)) if (value !== undefined) out.raw(code).string(String(value));
  out.byte(0).end();
}

export function writeError(out: MessageWriter, severity: 'ERROR' | 'FATAL', error: ClientError): void {
  writeReport(out, 'E', {
    S: severity,
    V: severity,
    C: error.code,
    M: error.message,
    D: error.detail,
    H: error.hint,
    P: error.position,
    W: error.where,
    t: error.table,
    c: error.column,
    n: error.constraint,
    // Drivers prepare a statement again when they see PostgreSQL's routine for a changed result type.
    R: error.message.startsWith('cached plan') ? 'RevalidateCachedQuery' : undefined,
  });
}

export function writeNotice(out: MessageWriter, { severity, code, message }: Notice): void {
  writeReport(out, 'N', { S: severity, V: severity, C: code, M: message });
}

/** CopyInResponse or CopyOutResponse. */
export function writeCopyResponse(out: MessageWriter, type: 'G' | 'H', columns: number, isBinary: boolean): void {
  out.begin(type).byte(Number(isBinary)).int16(columns);
  for (let column = 0; column < columns; column++) out.int16(Number(isBinary));
  out.end();
}
