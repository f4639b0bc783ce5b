import type { FunctionObject } from '../plan/catalog.js';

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
