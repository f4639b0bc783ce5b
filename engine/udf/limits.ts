import type { FunctionObject } from '../plan/catalog.js';
import { SqlError } from '../types/sql-error.js';

export const MIB = 2 ** 20;
export const PAGE_BYTES = 65_536;

export type Limits = NonNullable<FunctionObject['limits']>;

export const DEFAULT_LIMITS: Limits = { timeoutMs: 1000, memoryBytes: 64 * MIB };
/** A call blocks its thread, and a thread that is silent for 15 seconds counts as lost. */
export const MAX_TIMEOUT_MS = 4000;
/** QuickJS starts with this much. */
export const MIN_MEMORY_BYTES = 16 * MIB;
export const MAX_MEMORY_BYTES = 1024 * MIB;
export const MAX_MODULE_BYTES = 10 * MIB;

export function limitsOf(definition: FunctionObject): Limits {
  return definition.limits ?? DEFAULT_LIMITS;
}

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
