import type { VNode } from 'preact';
import type { FragmentDetail, JobDetail } from '../engine/client/console-api.js';
import { count, counted, inWords, nameOf } from './format.js';
import { type Cell, layOut } from './layout.js';
import { HINTS, Meter } from './parts.js';
import { linkTo } from './route.js';

const NODE = { width: 214, height: 122 };
const STEP = { x: 256, y: 154 };
/** These tell little of what a fragment is for. */
const PLUMBING = new Set(['exchange', 'project', 'rowId']);

function titleOf({ operators }: FragmentDetail): string {
  const telling = operators.filter((kind) => !PLUMBING.has(kind));
  const kinds = [...new Set(telling.length > 0 ? telling : operators)];
  return kinds.map((kind) => (kind === 'dml' ? 'Writes' : inWords(kind))).join(' › ');
}

/** An edge that skips columns runs in the gap below its first node, so as to pass behind no other. */
function edgeOf(from: Cell, to: Cell): string {
  const [left, right] = [from.column * STEP.x + NODE.width, to.column * STEP.x - 6];
  const [start, end] = [from, to].map(({ row }) => row * STEP.y + NODE.height / 2);
  const gap = STEP.x - NODE.width - 6;
  const curve = (x: number, y1: number, y2: number): string =>
    `C${x + gap / 2} ${y1} ${x + gap / 2} ${y2} ${x + gap} ${y2}`;
  const lane = start + STEP.y / 2;
  const path =
    to.column - from.column > 1
      ? `${curve(left, start, lane)}H${right - gap}${curve(right - gap, lane, end)}`
      : curve(left, start, end);
  return `M${left} ${start}${path}h4m-5-4l5 4-5 4`;
}

export function Legend(): VNode {
  return (
    <>
      Each shows its worst actor
      <span class="key busy" title={HINTS.busy}>
        Busy
      </span>
      <span class="key backpressure" title={HINTS.backpressure}>
        Backpressured
      </span>
    </>
  );
}

interface Props {
  detail: JobDetail;
  database: string;
  chosen: number;
  choose(fragmentId: number): void;
}

/** A fragment takes the colour of whichever its worst actor does more of: working, or waiting for a slower one. */
export function Graph({ detail: { fragments, inputs }, database, chosen, choose }: Props): VNode {
  const cells = layOut(fragments);
  const cellOf = (id: number): Cell => cells.get(id) as Cell;
  const boxOf = (id: number): Record<string, string> => ({
    left: `${cellOf(id).column * STEP.x}px`,
    top: `${cellOf(id).row * STEP.y}px`,
    width: `${NODE.width}px`,
    height: `${NODE.height}px`,
  });
  const width = Math.max(...[...cells.values()].map(({ column }) => column)) * STEP.x + NODE.width;
  const height = Math.max(...[...cells.values()].map(({ row }) => row)) * STEP.y + NODE.height;
  return (
    <div class="canvas">
      <div class="graph" style={{ width: `${width}px`, height: `${height}px` }}>
        <svg width={width} height={height} aria-hidden="true">
          {fragments.flatMap(({ id, upstreams }) => upstreams.map((up) => <path d={edgeOf(cellOf(up), cellOf(id))} />))}
        </svg>
        {inputs.map(({ fragmentId, job }) => (
          <div key={fragmentId} class="input" style={boxOf(fragmentId)}>
            <a href={linkTo(database, job)} title={nameOf(job)}>
              <small>{inWords(job.kind)}</small>
              <strong>{nameOf(job)}</strong>
            </a>
          </div>
        ))}
        {fragments.map((fragment) => {
          const { id, load, actors } = fragment;
          const { busy = 0, backpressure = 0 } = load ?? {};
          return (
            <button
              key={id}
              type="button"
              class={`node ${backpressure > busy ? 'backpressure' : 'busy'}`}
              style={{ ...boxOf(id), '--heat': Math.sqrt(Math.max(busy, backpressure)).toFixed(2) }}
              title={fragment.operators.map(inWords).join(' › ')}
              aria-pressed={id === chosen}
              onClick={() => choose(id)}
            >
              <small class="line">
                <span>Fragment {id}</span>
                <span>{counted(actors.length, 'actor')}</span>
              </small>
              <strong>{titleOf(fragment)}</strong>
              <small>{load ? `${count(load.rowsInPerSecond)} rows/s` : 'No reading yet'}</small>
              <small class="line">
                Busy <Meter load={load} kind="busy" />
              </small>
              <small class="line">
                Backpressure <Meter load={load} kind="backpressure" />
              </small>
            </button>
          );
        })}
      </div>
    </div>
  );
}
