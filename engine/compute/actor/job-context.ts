import { ERROR_REPORTER, ExprContext, LATE_ROWS, TIME_ZONE } from '../../expr/context.js';
import type { Catalog } from '../../plan/catalog.js';
import type { JobSettings } from '../../rpc/barrier.js';
import { withFunctions } from '../../udf/index.js';
import type { Tally } from './tally.js';

/** What a job's expressions see. An error is counted, and its value becomes NULL, unless the job is to fail of it. */
export function jobContext(job: JobSettings, catalog: () => Catalog, tally: Tally): ExprContext {
  const context = ExprContext.EMPTY.with(TIME_ZONE, job.timeZone)
    .with(LATE_ROWS, (count) => tally.addLoss('LateRows', count))
    .with(ERROR_REPORTER, (error) => {
      if (job.failsOnError) throw error;
      tally.addRowError({ code: error.code, message: error.message });
      tally.addLoss('FailedExpressions');
    });
  return withFunctions(context, catalog);
}
