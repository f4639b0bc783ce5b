import { ERROR_REPORTER, ExprContext, TIME_ZONE } from '../../expr/context.js';
import type { JobSettings } from '../../rpc/barrier.js';
import { withFunctions } from '../../udf/index.js';
import type { CommittedState } from '../slot/committed-state.js';
import type { Tally } from '../slot/tally.js';

/** What a job's expressions see. An error is counted, and its value becomes NULL. */
export function jobContext(job: JobSettings, state: CommittedState, tally: Tally): ExprContext {
  const context = ExprContext.EMPTY.with(TIME_ZONE, job.timeZone).with(ERROR_REPORTER, ({ code, message }) =>
    tally.addRowError(job.id, { code, message }),
  );
  return withFunctions(context, () => state.catalog);
}
