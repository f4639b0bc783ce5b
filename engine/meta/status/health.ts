import type { JobHealth, JobStatus } from '../../client/meta-api.js';
import type { Committer } from '../commits/committer.js';
import { isLogLost, replayedTo, unreadBytes } from '../jobs/change-logs.js';
import {
  isDenied,
  isStopped,
  type Job,
  type MetaState,
  relationOf,
  targetJobOf,
  upstreamJobIds,
  withUpstream,
} from '../state.js';

const KEYWORDS: Record<string, string> = { materializedView: 'MATERIALIZED VIEW' };

export function healthOf({ isSuspended, failure, behind }: Job): JobHealth {
  if (isSuspended) return 'Suspended';
  if (failure) return 'Failed';
  return behind ? 'Lagging' : 'Running';
}

/** The job itself, or one that it reads, if that is suspended or has failed. A stopped table holds up no reader of it. */
export function blockerOf(state: MetaState, job: Job): Job | undefined {
  const target = targetJobOf(state, job);
  if (target && isStopped(target)) return target;
  return withUpstream(state, [job.id]).find(
    (other) => (other.isSuspended || other.failure) && relationOf(state, other).kind !== 'table',
  );
}

/** What is wrong with a job that does not simply run, and what to do about it. */
export function troubleOf(state: MetaState, job: Job): JobStatus['trouble'] {
  const { kind, name } = relationOf(state, job);
  const resume = `ALTER ${KEYWORDS[kind] ?? kind.toUpperCase()} ${name} RESUME`;
  const { failure, behind } = job;
  if (job.isSuspended) {
    return { message: `"${name}" is suspended`, remedy: `Run ${resume}, or unset spec.suspend.` };
  }
  if (failure && isDenied(job)) {
    return {
      message: `"${name}" has failed: ${failure.message}`,
      remedy: 'Grant the privilege, and it goes on by itself.',
    };
  }
  if (failure) {
    const { operator, code } = failure;
    const mend = ['53200', '57P02'].includes(code)
      ? 'Give its compute pods more memory, or change its query.'
      : 'Change its query, or correct the rows that it fails on.';
    const retry = failure.retryAt
      ? `It is tried again at ${new Date(failure.retryAt).toISOString().slice(0, 19)}Z, or by ${resume}.`
      : 'It is being tried again.';
    return {
      message: `"${name}" has failed${operator ? ` in its ${titleOf(operator)}` : ''}: ${failure.message}`,
      operator,
      remedy: `${mend} ${retry}`,
    };
  }
  if (!behind) return undefined;
  const input = blockerOf(state, job) ?? withUpstream(state, upstreamJobIds(job)).findLast((other) => other.behind);
  const cause = input && troubleOf(state, input);
  if (cause) return { ...cause, message: `"${name}" waits because ${cause.message}` };
  const { operator } = behind;
  return {
    message: `"${name}" is catching up apart from its inputs${operator ? `, since its ${titleOf(operator)} held their barrier for too long` : ''}`,
    operator,
    remedy:
      'It rejoins by itself once it keeps up. If it does not, add compute, move it to a pool, or change its query.',
  };
}

function titleOf(operator: string): string {
  return `${operator[0].toUpperCase()}${operator.slice(1)} operator`;
}

/** How much older than the last commit the table of a job that is behind may be. */
export function lagSecondsOf(committer: Committer, job: Job): number {
  const hasUnread = (other: Job): boolean =>
    upstreamJobIds(other).length === 0 ||
    other.catchUp?.kind === 'difference' ||
    isLogLost(committer, other) ||
    unreadBytes(committer, other) > 0;
  const late = withUpstream(committer.state, [job.id]).filter((other) => other.behind && hasUnread(other));
  return Math.max(0, ...late.map((other) => (committer.epoch - replayedTo(committer, other)) / 1e6));
}
