import { ERROR_REPORTER, type ExprContext } from '../expr/context.js';
import type { Datum } from '../types/datum.js';
import { SqlError } from '../types/sql-error.js';

/** Hands a user's error to the context's reporter, which fails a SELECT. In a view the value is then NULL. */
export function report(context: ExprContext, functionName: string, error: unknown): null {
  const reporter = context.get(ERROR_REPORTER);
  if (!(error instanceof SqlError) || !reporter) throw error;
  reporter(error, functionName);
  return null;
}

export function orReport(context: ExprContext, functionName: string, compute: () => Datum): Datum {
  try {
    return compute();
  } catch (error) {
    return report(context, functionName, error);
  }
}

/** For computing again what has been reported before. */
export function silenced(context: ExprContext): ExprContext {
  return context.with(ERROR_REPORTER, () => {});
}
