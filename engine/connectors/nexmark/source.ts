import { columnOf } from '../../chunk/column.js';
import { StreamChunk } from '../../chunk/stream-chunk.js';
import type { ConnectorConfig, SourceConnector, SourceContext, SourceReader } from '../connector.js';
import { Door } from '../door.js';
import { readOptions } from '../options.js';
import { EVENTS_PER_ROUND, type EventKind, kindOf, type NexmarkField, ROUND } from './events.js';
import { fieldOf, NEXMARK_OPTIONS } from './options.js';

const PACE_MS = 20;
/** The offset of a split that has no event of the kind, as some split counts leave it for a rare one. */
const BARREN = Number.MAX_SAFE_INTEGER;

interface Settings {
  kind: EventKind;
  splitCount: number;
  eventCount: number;
  gapMicros: number;
  /** Emits events as their time passes, not as fast as it can. */
  isPaced: boolean;
}

function nexmarkSettings({ options }: ConnectorConfig): Settings {
  const values = readOptions(NEXMARK_OPTIONS, options);
  return {
    kind: values['nexmark.table.type'],
    splitCount: values['nexmark.split.num'],
    eventCount: values['nexmark.event.num'],
    gapMicros: values['nexmark.min.event.gap.in.ns'] / 1000,
    isPaced: values['nexmark.use.real.time'],
  };
}

/** Split i of n has the events i, i + n, i + 2n… Its offset is the next of them. */
class NexmarkReader implements SourceReader {
  private readonly next = new Map<string, number>();
  private readonly moved = new Set<string>();
  private readonly fields: (NexmarkField | null)[];
  private readonly pacer: NodeJS.Timeout | undefined;
  /** Where the pace is counted from. */
  private origin: { at: number; event: number } | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly context: SourceContext,
    private readonly door: Door,
  ) {
    this.fields = context.fields.map((field) => field && fieldOf(settings.kind, field));
    this.pacer = settings.isPaced ? setInterval(context.wake, PACE_MS) : undefined;
  }

  get lagRows(): number {
    const due = this.due();
    if (due === Number.MAX_SAFE_INTEGER) return 0;
    return [...this.next.values()].reduce((sum, next) => sum + this.rowsBetween(next, due), 0);
  }

  addSplit(split: string, offset: string | undefined): void {
    this.next.set(split, Number(offset ?? split));
    const event = Number(offset ?? 0);
    if (event !== BARREN) this.origin ??= { at: performance.now(), event };
  }

  removeSplit(split: string): void {
    this.next.delete(split);
    this.moved.delete(split);
  }

  poll(maxRows: number): StreamChunk | undefined {
    const { kind, splitCount, gapMicros } = this.settings;
    const due = this.due();
    const splits = [...this.next.keys()];
    const cursors = [...this.next.values()];
    const events: number[] = [];
    // In event order across the splits, so that no row is late for a watermark.
    while (events.length < maxRows) {
      let least = 0;
      for (let index = 1; index < cursors.length; index++) if (cursors[index] < cursors[least]) least = index;
      if (!(cursors[least] < due)) break;
      if (kindOf(cursors[least]) === kind) events.push(cursors[least]);
      cursors[least] += splitCount;
      if (events.length > 0) continue;
      if (cursors[least] - (this.next.get(splits[least]) as number) > ROUND * splitCount) cursors[least] = BARREN;
    }
    for (const [index, split] of splits.entries()) {
      if (cursors[index] !== this.next.get(split)) this.moved.add(split);
      this.next.set(split, cursors[index]);
    }
    if (events.length === 0) return undefined;
    const columns = this.fields.map((field, index) =>
      columnOf(
        this.context.types[index],
        events.map((event) => field?.of(event, gapMicros) ?? null),
      ),
    );
    const { chunk, refused } = this.door.admit(new StreamChunk(new Uint8Array(events.length), columns));
    for (const [row, { code, message }] of refused)
      this.context.reportBadRecord({ code, message, position: `event ${events[row]}` });
    return chunk.compact();
  }

  takeOffsets(): [string, string][] {
    const offsets = [...this.moved].map((split): [string, string] => [split, String(this.next.get(split))]);
    this.moved.clear();
    return offsets;
  }

  async close(): Promise<void> {
    clearInterval(this.pacer);
  }

  /** The first event that may not be emitted yet. */
  private due(): number {
    const { isPaced, eventCount, gapMicros } = this.settings;
    if (!isPaced || !this.origin || gapMicros === 0) return eventCount;
    return Math.min(eventCount, this.origin.event + ((performance.now() - this.origin.at) * 1000) / gapMicros);
  }

  private rowsBetween(from: number, to: number): number {
    const share = EVENTS_PER_ROUND[this.settings.kind] / ROUND;
    return Math.max(0, Math.floor(((to - from) / this.settings.splitCount) * share));
  }
}

export const nexmarkSource: SourceConnector = {
  listSplits: async (config) => Array.from({ length: nexmarkSettings(config).splitCount }, (_, split) => String(split)),
  createReader: (config, context) =>
    new NexmarkReader(nexmarkSettings(config), context, new Door(config, context.fields)),
};
