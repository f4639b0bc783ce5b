export interface SqlErrorFields {
  detail?: string;
  hint?: string;
  /** In characters of the text the client sent, from 1, as the protocol wants it. */
  position?: number;
}

/** An error a user can act on. Anything else that is thrown is a bug, and reaches clients as XX000. */
export class SqlError extends Error implements SqlErrorFields {
  detail?: string;
  hint?: string;
  position?: number;

  constructor(
    /** The SQLSTATE. */
    readonly code: string,
    message: string,
    fields: SqlErrorFields = {},
  ) {
    super(message);
    Object.assign(this, fields);
  }
}

export function unsupported(feature: string, fields?: SqlErrorFields): SqlError {
  return new SqlError('0A000', `${feature} is not supported`, fields);
}

export function messageOf(error: unknown): string {
  // A failed connection to a name with several addresses has no message of its own.
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

export function invalidInput(type: string, text: string, code = '22P02'): SqlError {
  return new SqlError(
    code,
    `invalid input syntax for type ${type}: "${text.length > 200 ? `${text.slice(0, 200)}…` : text}"`,
  );
}

export function divisionByZero(): SqlError {
  return new SqlError('22012', 'division by zero');
}
