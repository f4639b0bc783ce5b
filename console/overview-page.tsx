import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { JobSummary, Overview } from '../engine/client/console-api.js';
import type { WorkerStatus } from '../engine/client/meta-api.js';
import { Chart } from './chart.js';
import { Commands, Decisions, RowErrors } from './events.js';
import { bytes, count, counted, duration, inWords, moment, nameOf, percent } from './format.js';
import { Badge, Bar, Card, Empty, JobBadge, LOAD_COLUMNS, Table, type Tone } from './parts.js';
import { linkTo } from './route.js';

const FIRST_RELATIONS = 12;
const LOAD_STEPS = 4;

function podState({ connected, schedulable, actors }: WorkerStatus): [Tone, string] {
  if (!connected) return actors > 0 ? ['bad', 'Lost'] : ['quiet', 'Away'];
  if (schedulable) return ['good', 'Serving'];
  return actors > 0 ? ['working', 'Draining'] : ['quiet', 'Idle'];
}

function Pods({ workers }: { workers: WorkerStatus[] }): VNode {
  const total = workers.reduce((sum, { vnodes }) => sum + vnodes, 0);
  const sorted = workers.toSorted((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
  return (
    <Card title="Compute pods" aside={total > 0 && `${counted(total, 'vnode')}, 256 for each fragment`}>
      {workers.length === 0 && <Empty title="No compute pod has registered">Views wait until one does.</Empty>}
      <ul class="pods">
        {sorted.map((worker) => (
          <li key={worker.name}>
            <div class="line">
              <strong title={worker.name}>{worker.name}</strong>
              <Badge tone={podState(worker)[0]}>{podState(worker)[1]}</Badge>
            </div>
            <Bar share={worker.vnodes / (total || 1)} kind="share" />
            <div class="line muted">
              <span>
                {counted(worker.vnodes, 'vnode')}
                {total > 0 && ` · ${percent(worker.vnodes / total)}`}
              </span>
              <span>
                {counted(worker.actors, 'actor')}
                {worker.slots > 0 && ` in ${counted(worker.slots, 'slot')}`}
              </span>
            </div>
          </li>
        ))}
      </ul>
    </Card>
  );
}

/** Failing jobs come first, then those being built, then the rest by load, in coarse steps so that rows keep their places. */
function urgency({ connectorError, backfill, load }: JobSummary): number {
  if (connectorError) return LOAD_STEPS + 2;
  return backfill ? LOAD_STEPS + 1 : Math.floor((load?.busy ?? 0) * LOAD_STEPS);
}

function Relations({ jobs, database }: Overview): VNode {
  const [showsAll, setShowsAll] = useState(false);
  const sorted = jobs.toSorted((a, b) => urgency(b) - urgency(a) || nameOf(a).localeCompare(nameOf(b)));
  const toggle = jobs.length > FIRST_RELATIONS && (
    <button type="button" onClick={() => setShowsAll(!showsAll)}>
      {showsAll ? 'Show fewer' : `Show all ${jobs.length}`}
    </button>
  );
  return (
    <Card title="Relations" aside={toggle}>
      {jobs.length === 0 ? (
        <Empty title="Nothing runs yet">
          Apply a <code>MaterializedView</code>, or create one in SQL, and it shows here.
        </Empty>
      ) : (
        <Table<JobSummary>
          rows={showsAll ? sorted : sorted.slice(0, FIRST_RELATIONS)}
          columns={[
            {
              title: 'Name',
              cell: (job) => (
                <a class="name" href={linkTo(database, job)} title={nameOf(job)}>
                  {nameOf(job)}
                </a>
              ),
            },
            { title: 'Kind', cell: ({ kind }) => <span class="muted">{inWords(kind)}</span> },
            { title: 'State', cell: (job) => <JobBadge job={job} /> },
            { title: 'Rows/s', kind: 'number', cell: ({ load }) => count(load?.rowsInPerSecond) },
            { title: 'Lag', kind: 'number', hint: 'Rows that wait in the source', cell: (job) => count(job.lagRows) },
            { title: 'Size', kind: 'number', cell: ({ stateBytes }) => bytes(stateBytes) },
            ...LOAD_COLUMNS,
          ]}
        />
      )}
    </Card>
  );
}

export function OverviewPage({ overview }: { overview: Overview }): VNode {
  const { cluster, samples, now, events, workers, database } = overview;
  const marks = (events?.commands ?? []).filter(({ command }) => command === 'RescheduleFragment').map(({ at }) => at);
  const { recoveries } = cluster;
  return (
    <>
      <header class="page">
        <h1>Overview</h1>
        <p>
          Database {database} · {cluster.epoch > 0 ? `committed ${moment(cluster.epoch / 1000)}` : 'nothing committed'}{' '}
          · {recoveries || 'no'} {recoveries === 1 ? 'recovery' : 'recoveries'}
        </p>
      </header>
      <div class="pair">
        <Chart
          title="Throughput"
          points={samples.map(({ at, rowsPerSecond }) => [at, rowsPerSecond])}
          {...{ now, marks, format: count, unit: 'rows/s' }}
        />
        <Chart
          title="Barrier latency"
          points={samples.map(({ at, barrierLatencySeconds }) => [at, barrierLatencySeconds])}
          {...{ now, marks, format: duration, unit: 'to commit' }}
        />
      </div>
      <Pods workers={workers} />
      <Relations {...overview} />
      <div class="pair">
        <Commands commands={events?.commands} />
        <Decisions decisions={events?.decisions} />
      </div>
      <RowErrors errors={overview.rowErrors} overview={overview} />
    </>
  );
}
