import { ERROR_REPORTER, ExprContext, FUNCTION_LOOKUP, TIME_ZONE } from '../expr/context.js';
import type { JobSettings } from '../rpc/barrier.js';
import type { CommittedState } from './committed-state.js';
import type { Tally } from './tally.js';

/** What a job's expressions see. An error is counted, and its value becomes NULL. */
export function jobContext(job: JobSettings, state: CommittedState, tally: Tally): ExprContext {
  return ExprContext.EMPTY.with(TIME_ZONE, job.timeZone)
    .with(ERROR_REPORTER, ({ code, message }) => tally.addRowError(job.id, { code, message }))
    .with(FUNCTION_LOOKUP, (id) => {
      const object = state.catalog.get(id);
      return object?.kind === 'function' ? object : undefined;
    });
}
