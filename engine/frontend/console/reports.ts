/** What a user may see of a sample: no more than `rw_catalog` and `SELECT` would give them. */

import type { JobDetail, JobSummary, Overview, Preview } from '../../client/console-api.js';
import { combinedLoad, type Load, skewOf } from '../../client/load.js';
import type { FragmentStatus, JobStatus, RowError } from '../../client/meta-api.js';
import { quoteQualified } from '../../client/quote.js';
import type { Catalog, UserObject } from '../../plan/catalog.js';
import { hasPrivilege } from '../../sql/binder/index.js';
import { SqlError } from '../../types/sql-error.js';
import { jobAsSeenBy, rowErrorAsSeenBy } from '../catalog/redaction.js';
import { plansOf } from '../catalog/rw-runtime.js';
import type { Frontend } from '../frontend.js';
import { queryAs } from '../http/headless.js';
import { LIMITS } from '../limits.js';
import type { Sample } from './sampler.js';

const SHOWN = { samples: 330, events: 30, rowErrors: 30 };

export interface Viewer {
  user: UserObject;
  catalog: Catalog;
  sample: Sample;
}

function databasesOf({ user, catalog }: Viewer): string[] {
  const open = catalog.list('database').filter((database) => hasPrivilege(catalog, user.id, database, 'CONNECT'));
  return open.map(({ name }) => name);
}

function jobOf(viewer: Viewer, id: string): JobStatus {
  const job = viewer.sample.jobs.find(({ jobId }) => String(jobId) === id);
  if (job && databasesOf(viewer).includes(job.database)) return job;
  throw new SqlError('42P01', 'there is no such job');
}

function loadOf(fragments: FragmentStatus[], { loads }: Sample): Load | undefined {
  return combinedLoad(fragments.flatMap(({ actors }) => actors.map(({ id }) => loads.get(id))));
}

function summaryOf(job: JobStatus, viewer: Viewer): JobSummary {
  const { sample } = viewer;
  const { fragments, database: _database, lastReschedule: _lastReschedule, ...facts } = jobAsSeenBy(viewer, job);
  const actors = fragments.flatMap((fragment) => fragment.actors);
  const lags = actors.flatMap(({ sourceLagRows }) => sourceLagRows ?? []);
  const own = new Set(fragments.map(({ id }) => id));
  const entries = fragments.filter(({ upstreams }) => !upstreams.some((id) => own.has(id)));
  const whole = loadOf(fragments, sample);
  return {
    ...facts,
    halt: facts.outage !== undefined ? 'stalled' : sample.status.paused ? 'paused' : undefined,
    actors: actors.length,
    stateBytes: actors.reduce((sum, { stateBytes }) => sum + stateBytes, 0),
    lagRows: lags.length > 0 ? lags.reduce((a, b) => a + b) : undefined,
    load: whole && {
      ...whole,
      rowsInPerSecond: loadOf(entries, sample)?.rowsInPerSecond ?? 0,
      rowsOutPerSecond: loadOf(fragments.slice(-1), sample)?.rowsOutPerSecond ?? 0,
    },
  };
}

function rowErrorsOf(jobs: JobStatus[], viewer: Viewer): RowError[] {
  const byId = new Map(jobs.flatMap((job) => [job.id, job.jobId].map((id) => [id, job])));
  return viewer.sample.history.rowErrors
    .flatMap((error) => {
      const job = byId.get(error.jobId);
      return (job && rowErrorAsSeenBy(viewer, job.id, { ...error, jobId: job.jobId })) ?? [];
    })
    .slice(-SHOWN.rowErrors)
    .map((error) => ({ ...error, message: shortened(error.message) }));
}

export function overviewOf(viewer: Viewer, wanted: unknown): Overview {
  const { user, sample } = viewer;
  const { ready, message, paused, settled, epoch, recoveries, workers } = sample.status;
  const { samples, commands, decisions } = sample.history;
  const databases = databasesOf(viewer);
  const database = databases.find((name) => name === wanted) ?? databases[0];
  if (database === undefined) throw new SqlError('42501', `user "${user.name}" may connect to no database`);
  const jobs = sample.jobs.filter((job) => job.database === database);
  return {
    now: Date.now(),
    user: user.name,
    database,
    databases,
    // The cause of a recovery may quote a row.
    cluster: { ready, message: user.superuser ? message : undefined, paused, settled, epoch, recoveries },
    workers,
    jobs: jobs.map((job) => summaryOf(job, viewer)),
    samples: samples.slice(-SHOWN.samples),
    rowErrors: rowErrorsOf(jobs, viewer),
    events: user.superuser
      ? { commands: commands.slice(-SHOWN.events), decisions: decisions.slice(-SHOWN.events) }
      : undefined,
  };
}

export function detailOf(viewer: Viewer, jobId: string): JobDetail {
  const { catalog, sample } = viewer;
  const job = jobOf(viewer, jobId);
  const relation = catalog.relation(job.id);
  const plans = plansOf(job, catalog);
  const upstreams = new Set(job.fragments.flatMap((fragment) => fragment.upstreams));
  return {
    ...summaryOf(job, viewer),
    definition: relation?.jobId === job.jobId ? relation.definition : undefined,
    fragments: job.fragments.map(({ actors, ...fragment }, index) => {
      const loads = actors.map(({ id }) => sample.loads.get(id));
      return {
        ...fragment,
        plan: plans[index],
        load: combinedLoad(loads),
        actors: actors.map(({ id, worker, vnodes, stateBytes }, position) => {
          const load = loads[position];
          return { id, worker, vnodes, stateBytes, load, skew: skewOf(load, loads) };
        }),
      };
    }),
    inputs: sample.jobs
      .filter((other) => other !== job && other.database === job.database)
      .flatMap((other) =>
        other.fragments
          .filter(({ id }) => upstreams.has(id))
          .map(({ id }) => ({ fragmentId: id, job: summaryOf(other, viewer) })),
      ),
    rowErrors: rowErrorsOf([job], viewer),
  };
}

export async function previewOf(frontend: Frontend, viewer: Viewer, jobId: string): Promise<Preview> {
  const { database, schema, name } = jobOf(viewer, jobId);
  const sql = `SELECT * FROM ${quoteQualified(schema, name)} LIMIT ${LIMITS.previewRows + 1}`;
  const { columns, rows } = await queryAs(frontend, viewer.user, database, sql);
  return {
    columns,
    rows: rows.slice(0, LIMITS.previewRows).map((row) => row.map((value) => value && shortened(value))),
    hasMore: rows.length > LIMITS.previewRows,
  };
}

function shortened(text: string): string {
  const most = LIMITS.previewCharacters;
  return text.length > most ? `${text.slice(0, most).replace(/[\ud800-\udbff]$/, '')}…` : text;
}
