/** The small pieces that every page is made of. */
import type { ComponentChildren, VNode } from 'preact';
import type { JobSummary } from '../engine/client/console-api.js';
import type { Load } from '../engine/client/load.js';
import { percent } from './format.js';

export type Tone = 'good' | 'working' | 'warn' | 'bad' | 'quiet';

export const HEALTH_TONES = { Running: 'good', Lagging: 'warn', Failed: 'bad', Suspended: 'quiet' } as const;

interface Parent {
  children?: ComponentChildren;
}

export function Card({ title, aside, children }: Parent & { title: string; aside?: ComponentChildren }): VNode {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <div class="aside">{aside}</div>
      </header>
      {children}
    </section>
  );
}

export function Empty({ title, children }: Parent & { title: string }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Loading(): VNode {
  return (
    <div class="loading" role="status">
      Loading…
    </div>
  );
}

export function Banner({ tone, title, children }: Parent & { tone: Tone; title: string }): VNode {
  return (
    <div class={`banner ${tone}`} role="alert">
      <strong>{title}</strong> {children}
    </div>
  );
}

export function Badge({ tone, children }: Parent & { tone: Tone }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function stateOf({ connectorError, backfill, halt, health, degraded }: JobSummary): [tone: Tone, label: string] {
  if (health !== 'Running') return [HEALTH_TONES[health], health];
  if (connectorError) return ['bad', 'Connector failing'];
  if (halt) return halt === 'paused' ? ['quiet', 'Paused'] : ['warn', 'Stalled'];
  if (degraded && !backfill) return ['warn', 'Degraded'];
  return backfill ? ['working', `Backfilling ${Math.floor(backfill.progress * 100)}%`] : ['good', 'Running'];
}

export function JobBadge({ job }: { job: JobSummary }): VNode {
  const [tone, label] = stateOf(job);
  return <Badge tone={tone}>{label}</Badge>;
}

export function Bar({ share = 0, kind }: { share?: number; kind: string }): VNode {
  return (
    <span class={`bar ${kind}`}>
      <span style={{ width: `${share * 100}%` }} />
    </span>
  );
}

export function Meter({ load, kind }: { load?: Load; kind: 'busy' | 'backpressure' }): VNode {
  return (
    <span class="meter">
      <Bar share={load?.[kind]} kind={kind} />
      <span>{percent(load?.[kind])}</span>
    </span>
  );
}

export interface Column<Row> {
  title: string;
  kind?: 'number' | 'prose' | 'gauge';
  hint?: string;
  cell(row: Row): ComponentChildren;
}

export function Table<Row>({ columns, rows }: { columns: Column<Row>[]; rows: Row[] }): VNode {
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>
            {columns.map(({ title, kind, hint }) => (
              <th class={kind} title={hint} scope="col">
                {title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr>
              {columns.map(({ kind, cell }) => (
                <td class={kind}>{cell(row)}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

export const HINTS = {
  busy: 'The share of time spent on rows and state',
  backpressure: 'The share of time spent waiting for a slower receiver',
};

export const LOAD_COLUMNS: Column<{ load?: Load }>[] = [
  { title: 'Busy', kind: 'gauge', hint: HINTS.busy, cell: ({ load }) => <Meter load={load} kind="busy" /> },
  {
    title: 'Backpressure',
    kind: 'gauge',
    hint: HINTS.backpressure,
    cell: ({ load }) => <Meter load={load} kind="backpressure" />,
  },
];
