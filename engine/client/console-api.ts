/**
 * What the web console reads from a frontend. These routes serve the console of the same release, and nothing else.
 *
 *   POST /console/api/login              { user, password } → { ticket }, to send as a bearer token
 *   GET  /console/api/overview?database= Overview
 *   GET  /console/api/jobs/:jobId        JobDetail
 *   GET  /console/api/jobs/:jobId/rows   Preview
 */
import type { Load } from './load.js';
import type { ClusterStatus, History, JobStatus, RowError, WorkerStatus } from './meta-api.js';

export interface JobSummary extends Omit<JobStatus, 'fragments' | 'database' | 'lastReschedule'> {
  /** Set while its domain, or the whole cluster, stands still. */
  halt?: 'paused' | 'stalled';
  actors: number;
  stateBytes: number;
  lagRows?: number;
  /** Rows that enter the job and leave it; the times of its worst actor. */
  load?: Load;
}

export interface Overview extends Pick<History, 'samples' | 'rowErrors'> {
  /** The server's clock, in milliseconds since 1970. */
  now: number;
  user: string;
  database: string;
  databases: string[];
  cluster: Pick<ClusterStatus, 'ready' | 'message' | 'paused' | 'settled' | 'epoch' | 'recoveries'>;
  workers: WorkerStatus[];
  jobs: JobSummary[];
  /** For a superuser alone: they speak of every database. */
  events?: Pick<History, 'commands' | 'decisions'>;
}

export interface ActorDetail {
  id: number;
  worker: string;
  vnodes: number;
  stateBytes: number;
  load?: Load;
  skew?: number;
}

export interface FragmentDetail {
  id: number;
  operators: string[];
  distribution: 'hash' | 'single';
  upstreams: number[];
  plan?: string;
  load?: Load;
  actors: ActorDetail[];
}

export interface JobDetail extends JobSummary {
  definition?: string;
  fragments: FragmentDetail[];
  /** The fragments of other jobs that feed this one. */
  inputs: { fragmentId: number; job: JobSummary }[];
  rowErrors: RowError[];
}

export interface Preview {
  columns: { name: string; type: string }[];
  rows: (string | null)[][];
  hasMore: boolean;
}
