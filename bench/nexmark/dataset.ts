import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { type EventKind, FIELDS, kindOf } from '../../engine/connectors/nexmark/events.js';
import { CACHE } from '../../harness/system/cache.js';

const GAP_MICROS = 100;
/** Files take turns by this many events, as the partitions of a topic do. */
const TURN = 1000;
const TURNS_PER_WRITE = 10;

export const WARM_UP_EVENTS = 1_000_000;

export const KINDS = Object.keys(FIELDS) as EventKind[];

export interface Dataset {
  events: number;
  /** Has a folder for each kind of event. */
  folder: string;
}

/** How many of the events are of these kinds. */
export function rowsOf({ events }: Dataset, kinds: EventKind[]): number {
  let rows = 0;
  for (let event = 0; event < events; event++) if (kinds.includes(kindOf(event))) rows++;
  return rows;
}

/** Reads the files, so that neither engine waits for the disk. */
export function preload({ folder }: Dataset, kinds: EventKind[]): void {
  const scratch = Buffer.allocUnsafe(1 << 20);
  for (const kind of kinds) {
    for (const name of readdirSync(join(folder, kind))) {
      const file = openSync(join(folder, kind, name), 'r');
      while (readSync(file, scratch) > 0);
      closeSync(file);
    }
  }
}

function lineWriter(kind: EventKind): (event: number) => string {
  const fields = Object.entries(FIELDS[kind]);
  return (event) => {
    let line = '';
    for (const [name, { holds, of }] of fields) {
      const value = of(event, GAP_MICROS);
      const text = holds === 'time' ? timeText(value as number) : value;
      line += `${line ? ',' : '{'}"${name}":${holds === 'integer' ? text : `"${text}"`}`;
    }
    return `${line}}\n`;
  };
}

function timeText(micros: number): string {
  return new Date(micros / 1000).toISOString().replace('T', ' ').slice(0, -1);
}

/** The first events of the built-in generator as JSON Lines, in `parts` files of each kind. Made once, and kept. */
export function dataset(events: number, parts: number): Dataset {
  const folder = join(CACHE, 'nexmark', `${events}-in-${parts}`);
  if (existsSync(folder)) return { events, folder };
  console.error(`Writing ${events.toLocaleString('en-US')} events to ${folder}`);
  const unfinished = `${folder}.unfinished`;
  rmSync(unfinished, { recursive: true, force: true });
  for (const kind of KINDS) {
    mkdirSync(join(unfinished, kind), { recursive: true });
    const lineOf = lineWriter(kind);
    for (let part = 0; part < parts; part++) {
      const file = openSync(join(unfinished, kind, `${part}.jsonl`), 'w');
      let text = '';
      for (let start = part * TURN, turn = 1; start < events; start += parts * TURN, turn++) {
        for (let event = start; event < Math.min(start + TURN, events); event++) {
          if (kindOf(event) === kind) text += lineOf(event);
        }
        if (turn % TURNS_PER_WRITE !== 0) continue;
        writeFileSync(file, text);
        text = '';
      }
      writeFileSync(file, text);
      closeSync(file);
    }
  }
  renameSync(unfinished, folder);
  return { events, folder };
}
