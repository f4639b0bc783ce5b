import { ERROR_REPORTER, ExprContext, TIME_ZONE } from '../../expr/context.js';
import type { Catalog } from '../../plan/catalog.js';
import type { JobSettings } from '../../rpc/barrier.js';
import { withFunctions } from '../../udf/index.js';
import type { Tally } from './tally.js';

/** What a job's expressions see. An error is counted, and its value becomes NULL. */
export function jobContext(job: JobSettings, catalog: () => Catalog, tally: Tally): ExprContext {
  const context = ExprContext.EMPTY.with(TIME_ZONE, job.timeZone).with(ERROR_REPORTER, ({ code, message }) =>
    tally.addRowError({ code, message }),
  );
  return withFunctions(context, catalog);
}
