import type { Column } from '../chunk/column.js';
import type { Datum } from '../types/datum.js';
import type { SqlError } from '../types/sql-error.js';

/** What came back for some rows. A table function's value is the array of its rows. */
export interface Results {
  values: Datum[];
  /** By row. */
  errors: Map<number, SqlError>;
  /** Their size as they crossed. */
  bytes: number;
}

/** One trip into a sandbox. It throws if the failure is not known to be one row's. */
export type Crossing = (args: Column[], count: number, allowedMs: number) => Results;
