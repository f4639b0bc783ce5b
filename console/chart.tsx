import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import UPlot from 'uplot';
import { clock, UNKNOWN } from './format.js';
import { Card } from './parts.js';

const HEIGHT = 150;
const SPAN_MILLIS = { least: 60_000, most: 300_000 };
/** An older sample is shown with its age. */
const RECENT_MILLIS = 5000;

interface Props {
  title: string;
  /** Milliseconds since 1970, and the value then. */
  points: [at: number, value: number][];
  now: number;
  /** The times of rescales. */
  marks: number[];
  unit?: string;
  format(value: number): string;
}

const styleOf = (name: string): string => getComputedStyle(document.documentElement).getPropertyValue(name);

function drawMarks(plot: UPlot, marks: number[]): void {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.strokeStyle = styleOf('--muted');
  ctx.lineWidth = devicePixelRatio;
  ctx.setLineDash([3 * devicePixelRatio, 3 * devicePixelRatio]);
  ctx.beginPath();
  for (const x of marks.map((at) => plot.valToPos(at, 'x', true)).filter((x) => x >= bbox.left)) {
    ctx.moveTo(x, bbox.top);
    ctx.lineTo(x, bbox.top + bbox.height);
  }
  ctx.stroke();
  ctx.restore();
}

function optionsOf(props: () => Props, onHover: (at: number | undefined) => void): UPlot.Options {
  const axis = { stroke: () => styleOf('--muted'), font: `11px ${styleOf('--sans')}`, ticks: { show: false } };
  const span = (): number => {
    const { now, points } = props();
    return Math.min(SPAN_MILLIS.most, Math.max(SPAN_MILLIS.least, now - (points[0]?.[0] ?? now)));
  };
  return {
    width: 0,
    height: HEIGHT,
    ms: 1,
    padding: [8, 24, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, sync: { key: 'time' } },
    scales: {
      x: { range: () => [props().now - span(), props().now] },
      y: { range: (_plot, _least, most) => [0, most > 0 ? most * 1.15 : 1] },
    },
    axes: [
      { ...axis, size: 26, space: 70, grid: { show: false }, values: (_, times) => times.map(clock) },
      {
        ...axis,
        size: 62,
        grid: { stroke: () => styleOf('--line'), width: 1 },
        values: (_, values) => values.map((value) => props().format(value)),
      },
    ],
    series: [
      {},
      {
        stroke: () => styleOf('--accent'),
        fill: () => `${styleOf('--accent')}1f`,
        width: 1.5,
        points: { show: false },
      },
    ],
    hooks: {
      draw: [(plot) => drawMarks(plot, props().marks)],
      setCursor: [({ cursor, data }) => onHover(typeof cursor.idx === 'number' ? data[0][cursor.idx] : undefined)],
    },
  };
}

/** One series over the last minutes. The figure above it is the latest value, or the one under the pointer. */
export function Chart(props: Props): VNode {
  const { title, points, now, unit, format, marks } = props;
  const host = useRef<HTMLDivElement>(null);
  const plot = useRef<UPlot | null>(null);
  const latest = useRef(props);
  latest.current = props;
  const [hovered, setHovered] = useState<number | undefined>(undefined);

  useEffect(() => {
    const element = host.current as HTMLElement;
    const made = new UPlot({ ...optionsOf(() => latest.current, setHovered), width: element.clientWidth }, [], element);
    const observer = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: HEIGHT }));
    observer.observe(element);
    const scheme = matchMedia('(prefers-color-scheme: dark)');
    scheme.onchange = () => made.redraw();
    plot.current = made;
    return () => {
      scheme.onchange = null;
      observer.disconnect();
      made.destroy();
    };
  }, []);
  useEffect(() => plot.current?.setData([points.map(([at]) => at), points.map(([, value]) => value)]), [points]);

  const pointed = points.find(([at]) => at === hovered);
  const shown = pointed ?? points.at(-1);
  const age = shown ? now - shown[0] : 0;
  const hasMarks = marks.some((at) => now - at < SPAN_MILLIS.most);
  return (
    <Card title={title} aside={hasMarks && <span class="key mark">Rescale</span>}>
      <p class="figure">
        <strong>{shown ? format(shown[1]) : UNKNOWN}</strong> {shown ? unit : 'no barrier yet'}
        {pointed ? ` at ${clock(pointed[0])}` : age > RECENT_MILLIS && `, ${Math.round(age / 1000)} s ago`}
      </p>
      <div class="chart" ref={host} role="img" aria-label={`${title} over the last minutes`} />
    </Card>
  );
}
