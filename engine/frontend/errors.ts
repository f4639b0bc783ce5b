import { messageOf, SqlError } from '../types/sql-error.js';

/** The fields of the protocol's ErrorResponse that only a frontend fills. */
export interface ErrorPlace {
  where?: string;
  table?: string;
  column?: string;
  constraint?: string;
}

export type ClientError = SqlError & ErrorPlace;

export function placed(error: SqlError, place: ErrorPlace): ClientError {
  return Object.assign(error, place);
}

export function hasCode(error: unknown, code: string): boolean {
  return error instanceof SqlError && error.code === code;
}

export function toSqlError(error: unknown): ClientError {
  if (error instanceof SqlError) return error;
  if (error instanceof RangeError && error.message.includes('call stack')) {
    return new SqlError('54001', 'stack depth limit exceeded');
  }
  return new SqlError('XX000', `internal error: ${messageOf(error)}`);
}

/** Meta refused a change because of a concurrent one. Nothing has taken effect, so the work may be done again. */
export class Conflict extends SqlError {
  /** @param isLarge It changes so many rows that it may lose again and again. */
  constructor(
    readonly readEpoch: number,
    readonly isLarge = false,
  ) {
    super('40001', 'could not serialize access due to concurrent update', { hint: 'Run the transaction again.' });
  }
}

/** The catalog changed between binding a statement and starting it. */
export class StaleBinding extends Error {}

export function protocolViolation(message: string): SqlError {
  return new SqlError('08P01', message);
}

export interface Notice {
  severity: 'NOTICE' | 'WARNING';
  code: string;
  message: string;
}
