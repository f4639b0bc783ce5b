import type { FunctionObject } from '../plan/catalog.js';
import { SqlError } from '../types/sql-error.js';
import { type Limits, MIB } from './limits.js';

/** A call was stopped. Whoever catches it knows the function and the rows. */
export class Timeout extends SqlError {
  constructor() {
    super('57014', 'ran past its time limit');
  }
}

export function outOfMemory({ memoryBytes }: Limits): SqlError {
  return new SqlError('53200', `ran past its memory limit of ${memoryBytes / MIB} MB`);
}

/** What a function threw or did wrong. */
export function functionError(message: string): SqlError {
  const text = message.length > 1000 ? `${message.slice(0, 1000)}…` : message;
  return new SqlError('38000', text.replaceAll('\0', ''));
}

export function invalidFunction(message: string, fields?: { detail?: string; hint?: string }): SqlError {
  return new SqlError('42P13', message, fields);
}

/** What comes out of a sandbox is never a fault of the engine, however malformed. */
export function asFunctionError(thrown: unknown): SqlError {
  if (thrown instanceof SqlError) return thrown;
  if (thrown instanceof RangeError && thrown.message.includes('call stack'))
    return new SqlError('54001', 'ran out of stack');
  return functionError(thrown instanceof Error ? thrown.message : String(thrown));
}

/** The same error, with the function's name. */
export function failureOf({ name }: FunctionObject, error: SqlError): SqlError {
  return new SqlError(error.code, `function ${name}: ${error.message}`, { detail: error.detail });
}
