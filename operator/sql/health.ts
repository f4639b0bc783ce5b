import type { SqlResource } from '../../crds/resources.js';
import { failed, holds, pending, type Verdict } from '../status.js';
import type { Job } from './catalog.js';

const TROUBLES = ['Lagging', 'Failed', 'Suspended', 'Degraded'] as const;

/** Why the job's resource is not Ready, if the job lags, has failed or is suspended. */
export function troubleVerdict({ health, trouble }: Job): Verdict | undefined {
  if (!health || !trouble) return undefined;
  return (health === 'Suspended' ? pending : failed)(health, `${trouble.message}. ${trouble.remedy}`);
}

/** A condition for each trouble that the job has, or once had. */
export function troubleConditions(resource: SqlResource, job: Job | undefined): Record<string, Verdict | undefined> {
  const conditions = TROUBLES.map((type): [string, Verdict | undefined] => {
    if (job?.health === type) return [type, { holds: true, reason: type, message: job.trouble?.message ?? '' }];
    if (type === 'Degraded' && job?.degraded) return [type, holds(job.degraded.reason, job.degraded.message)];
    const wasSet = resource.status?.conditions?.some((condition) => condition.type === type);
    return [type, wasSet ? pending(job?.health ?? 'Unknown', '') : undefined];
  });
  return Object.fromEntries(conditions);
}
