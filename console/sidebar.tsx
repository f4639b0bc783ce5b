import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { JobSummary, Overview } from '../engine/client/console-api.js';
import { hasLoggedIn, logOut } from './api.js';
import { nameOf } from './format.js';
import { Badge, HEALTH_TONES, stateOf, type Tone } from './parts.js';
import { linkTo } from './route.js';

const GROUPS: [JobSummary['kind'], string][] = [
  ['materializedView', 'Materialized views'],
  ['table', 'Tables'],
  ['index', 'Indexes'],
  ['sink', 'Sinks'],
  ['subscription', 'Subscriptions'],
];
/** With fewer relations than this, a filter is only in the way. */
const FILTER_FROM = 10;

function healthOf({ cluster: { ready, paused, settled }, jobs }: Overview): [Tone, string] {
  if (!ready) return ['warn', 'Not ready'];
  for (const health of ['Failed', 'Lagging'] as const) {
    const count = jobs.filter((job) => job.health === health).length;
    if (count > 0) return [HEALTH_TONES[health], `${count} ${health.toLowerCase()}`];
  }
  const failing = jobs.filter((job) => job.connectorError).length;
  if (failing > 0) return ['bad', `${failing} failing`];
  const degraded = jobs.filter((job) => job.degraded).length;
  if (degraded > 0) return ['warn', `${degraded} degraded`];
  if (!settled) return ['working', 'Rescaling'];
  return paused ? ['quiet', 'Paused'] : ['good', 'Healthy'];
}

interface Props {
  overview: Overview;
  current?: JobSummary;
  isStale: boolean;
}

export function Sidebar({ overview, current, isStale }: Props): VNode {
  const { database, databases, jobs, user } = overview;
  const [filter, setFilter] = useState('');
  const [tone, health]: [Tone, string] = isStale ? ['bad', 'Offline'] : healthOf(overview);
  const shown = jobs
    .filter((job) => nameOf(job).toLowerCase().includes(filter.toLowerCase()))
    .sort((a, b) => nameOf(a).localeCompare(nameOf(b)));
  return (
    <aside class="sidebar">
      <div class="brand">
        <img src="console/logo.svg" alt="" width="26" height="26" />
        <strong>Weir</strong>
        <Badge tone={tone}>{health}</Badge>
      </div>
      {databases.length > 1 && (
        <select
          aria-label="Database"
          value={database}
          onChange={(event) => location.assign(linkTo(event.currentTarget.value))}
        >
          {databases.map((name) => (
            <option value={name}>{name}</option>
          ))}
        </select>
      )}
      {(jobs.length >= FILTER_FROM || filter !== '') && (
        <input
          type="search"
          aria-label="Filter relations"
          placeholder="Filter relations"
          value={filter}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      )}
      <nav>
        <a href={linkTo(database)} aria-current={current ? undefined : 'page'}>
          Overview
        </a>
        {GROUPS.filter(([kind]) => shown.some((job) => job.kind === kind)).map(([kind, title]) => (
          <div key={kind} class="group">
            <h2>{title}</h2>
            {shown
              .filter((job) => job.kind === kind)
              .map((job) => (
                <a
                  key={job.jobId}
                  href={linkTo(database, job)}
                  title={`${nameOf(job)}: ${stateOf(job)[1]}`}
                  aria-current={job === current ? 'page' : undefined}
                >
                  <i class={`dot ${stateOf(job)[0]}`} />
                  <span>{nameOf(job)}</span>
                </a>
              ))}
          </div>
        ))}
        {filter !== '' && shown.length === 0 && <p>No relation matches.</p>}
      </nav>
      <footer>
        <span>{user} · read-only</span>
        {hasLoggedIn() && (
          <button type="button" onClick={logOut}>
            Log out
          </button>
        )}
      </footer>
    </aside>
  );
}
