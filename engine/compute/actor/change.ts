import type { Edge, JobSettings, Mutation, Reschedule } from '../../rpc/barrier.js';

/** What a mutation means for the actors of one fragment. */
export interface ActorChange {
  job?: JobSettings;
  reschedule?: Reschedule;
  /** The other ends of the edges in other fragments' reschedules. */
  outputs: Edge[];
  removedOutputs: string[];
}

export function indexMutation(mutation: Mutation): (fragmentId: number, jobId: number) => ActorChange | undefined {
  const jobs = new Map(mutation.jobs.map((job) => [job.id, job]));
  const changes = new Map<number, ActorChange>();
  const changeOf = (fragmentId: number): ActorChange => {
    const change = changes.get(fragmentId) ?? { outputs: [], removedOutputs: [] };
    changes.set(fragmentId, change);
    return change;
  };
  for (const reschedule of mutation.reschedules) {
    changeOf(reschedule.fragmentId).reschedule = reschedule;
    for (const edge of reschedule.upstreamDispatchers) changeOf(edge.upstream).outputs.push(edge);
    for (const { id, upstream } of reschedule.removedInputs) changeOf(upstream).removedOutputs.push(id);
  }
  return (fragmentId, jobId) =>
    changes.has(fragmentId) || jobs.has(jobId) ? { ...changeOf(fragmentId), job: jobs.get(jobId) } : undefined;
}
