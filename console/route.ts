import { useEffect, useState } from 'preact/hooks';
import type { JobSummary } from '../engine/client/console-api.js';

/** A relation goes by its id, which outlasts a rename and a new query. `job` picks the replacement being built for it. */
export interface Route {
  database?: string;
  relation?: number;
  job?: number;
}

function readRoute(): Route {
  const fields = new URLSearchParams(location.hash.slice(1));
  const id = (name: string): number | undefined => (fields.has(name) ? Number(fields.get(name)) : undefined);
  return { database: fields.get('database') ?? undefined, relation: id('relation'), job: id('job') };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(readRoute);
  useEffect(() => {
    const follow = (): void => {
      setRoute(readRoute());
      scrollTo(0, 0);
    };
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return route;
}

export function linkTo(database: string, job?: JobSummary): string {
  const relation = job && { relation: String(job.id), ...(job.state === 'creating' && { job: String(job.jobId) }) };
  return `#${new URLSearchParams({ database, ...relation })}`;
}

export function jobAt({ relation, job }: Route, jobs: JobSummary[]): JobSummary | undefined {
  const own = jobs.filter(({ id }) => id === relation);
  return own.find(({ jobId }) => jobId === job) ?? own.find(({ state }) => state === 'running') ?? own[0];
}
