import { missingPrivilege } from '../../sql/binder/job-privileges.js';
import { commandsToCancel } from '../commands/catalog-change.js';
import type { Command } from '../commands/commands.js';
import {
  derived,
  isCreating,
  isDenied,
  type Job,
  type JobFailure,
  type MetaState,
  relationOf,
  UNTIL_GRANTED,
} from '../state.js';

/** By catalog, and then by job. Every job is asked about several times a second. */
const verdictsOf = derived((_: MetaState['catalog']) => new Map<number, string | undefined>());

function denialOf(state: MetaState, job: Job): JobFailure | undefined {
  const verdicts = verdictsOf(state.catalog);
  if (!verdicts.has(job.id)) verdicts.set(job.id, missingPrivilege(state.catalog, relationOf(state, job)));
  const message = verdicts.get(job.id);
  return message === undefined ? undefined : { code: '42501', message, retryAt: UNTIL_GRANTED };
}

/** Stops a job whose owner lacks a privilege that it needs, and lets it go on once that is granted. */
export class PrivilegeWatch {
  /** @param cancelled Takes the cause of each job that is cancelled while it is being created. */
  constructor(private readonly cancelled: Map<number, JobFailure>) {}

  commands(state: MetaState, job: Job): Command[] {
    const { id: jobId } = job;
    const failure = denialOf(state, job);
    if (!failure && !isDenied(job)) return [];
    if (!failure) {
      const resume: Command = { kind: 'ResumeStreamingJob', jobId };
      return job.isSuspended ? [resume, { kind: 'SuspendStreamingJob', jobId }] : [resume];
    }
    if (isDenied(job) && job.failure?.message === failure.message) return [];
    if (!isCreating(state, job)) return [{ kind: 'FailStreamingJob', jobId, failure }];
    this.cancelled.set(jobId, failure);
    return commandsToCancel(state, [jobId]).commands;
  }
}
