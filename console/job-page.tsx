import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ActorDetail, FragmentDetail, JobDetail, JobSummary, Overview } from '../engine/client/console-api.js';
import { usePoll } from './api.js';
import { RowErrors } from './events.js';
import { bytes, count, counted, duration, inWords, nameOf, sentence, UNKNOWN } from './format.js';
import { Graph, Legend } from './graph.js';
import { Banner, Bar, Card, Empty, HEALTH_TONES, JobBadge, LOAD_COLUMNS, Loading, Table } from './parts.js';
import { RowPreview } from './preview.js';

function Actors({ fragment }: { fragment: FragmentDetail }): VNode {
  const { id, actors, distribution, plan } = fragment;
  const spread = distribution === 'single' ? 'One actor takes every row' : 'Rows are spread by hash';
  return (
    <Card title={`Fragment ${id}`} aside={spread}>
      {plan && <pre class="plan">{plan}</pre>}
      <Table<ActorDetail>
        rows={actors}
        columns={[
          { title: 'Actor', cell: (actor) => actor.id },
          { title: 'Pod', cell: ({ worker }) => worker },
          { title: 'Vnodes', kind: 'number', cell: ({ vnodes }) => vnodes },
          { title: 'Rows/s', kind: 'number', cell: ({ load }) => count(load?.rowsInPerSecond) },
          {
            title: 'Skew',
            kind: 'number',
            hint: 'Its rows over the mean of the fragment’s actors',
            cell: ({ skew }) => (skew === undefined ? UNKNOWN : `${skew.toFixed(1)}×`),
          },
          { title: 'Size', kind: 'number', cell: ({ stateBytes }) => bytes(stateBytes) },
          ...LOAD_COLUMNS,
        ]}
      />
    </Card>
  );
}

function Facts({ job }: { job: JobSummary }): VNode {
  const facts = [
    ['Rows in', count(job.load?.rowsInPerSecond), 'a second'],
    ['Source lag', count(job.lagRows), job.lagRows === undefined ? '' : 'rows'],
    ['State', ...bytes(job.stateBytes).split(' ')],
    [
      'Actors',
      String(job.actors),
      job.parallelism ? `fixed at ${job.parallelism} a fragment` : 'scaling with the pods',
    ],
  ];
  return (
    <dl class="card facts">
      {facts.map(([label, value, unit]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>
            <strong>{value}</strong> {unit}
          </dd>
        </div>
      ))}
    </dl>
  );
}

export function JobPage({ job, overview }: { job: JobSummary; overview: Overview }): VNode {
  const { data: detail, error } = usePoll<JobDetail>(`jobs/${job.jobId}`);
  const [chosenId, choose] = useState<number | undefined>(undefined);
  const chosen = detail?.fragments.find(({ id }) => id === chosenId) ?? detail?.fragments.at(-1);
  const { backfill, connectorError, trouble, health, degraded } = job;
  return (
    <>
      <header class="page">
        <h1>{nameOf(job)}</h1>
        <JobBadge job={job} />
        <p>
          {inWords(job.kind)} in {overview.database}.{job.schema}
          {job.pool && `, on pool ${job.pool}`}
        </p>
      </header>
      {trouble && (
        <Banner
          tone={HEALTH_TONES[health]}
          title={job.lagSeconds >= 1 ? `${health}, ${duration(job.lagSeconds)} behind.` : `${health}.`}
        >
          {sentence(trouble.message)} {trouble.remedy}
        </Banner>
      )}
      {connectorError && (
        <Banner tone="bad" title="The connector is failing.">
          {connectorError}
        </Banner>
      )}
      {degraded && (
        <Banner tone="warn" title="Degraded.">
          {sentence(degraded.message)}
        </Banner>
      )}
      {backfill && (
        <Banner tone="working" title="Being built.">
          It has read {counted(backfill.rows, 'row')} of its inputs, and can be queried once it has caught up.
          <Bar share={backfill.progress} kind="share" />
        </Banner>
      )}
      <Facts job={job} />
      <Card title="Fragments" aside={<Legend />}>
        {detail && chosen && <Graph detail={detail} database={overview.database} chosen={chosen.id} choose={choose} />}
        {detail && !chosen && <Empty title="Not started yet">It waits for its inputs, or for a compute pod.</Empty>}
        {!detail && (error ? <Empty title="Cannot load the graph">{sentence(error.message)}</Empty> : <Loading />)}
      </Card>
      {chosen && <Actors fragment={chosen} />}
      {!backfill && !trouble && ['materializedView', 'table'].includes(job.kind) && <RowPreview jobId={job.jobId} />}
      {detail && <RowErrors errors={detail.rowErrors} />}
      {detail?.definition && (
        <Card title="Definition">
          <pre>{detail.definition}</pre>
        </Card>
      )}
    </>
  );
}
