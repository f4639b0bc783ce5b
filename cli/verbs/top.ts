import { setTimeout as sleep } from 'node:timers/promises';
import { type ActorLoad, actorLoads, readActors } from '../../operator/plugin/actors.js';
import { findRelation } from '../../operator/plugin/relations.js';
import type { Site } from '../../operator/plugin/site.js';
import { displayName } from '../../operator/sql/catalog.js';
import { bar, type Cell, count, headings, Table } from '../table.js';
import { json, print } from '../terminal.js';
import { withSql } from './connected.js';
import type { CommonFlags } from './flags.js';

interface Flags extends CommonFlags {
  sort: 'busy' | 'backpressure' | 'skew';
  interval: number;
  once?: boolean;
}

const CLEAR_SCREEN = '\x1b[H\x1b[2J';
const HEADINGS = ['RELATION', 'FRAGMENT', 'ACTOR', 'POD', 'VNODES', 'ROWS/S', 'BUSY', 'BACKPRESSURE', 'SKEW'];

function shareCell(share: number | undefined): Cell {
  if (share === undefined) return { text: '-' };
  const text = `${bar(share)} ${String(Math.round(share * 100)).padStart(3)}%`;
  return { text, style: share >= 0.8 ? 'red' : share >= 0.5 ? 'yellow' : undefined };
}

function linesOf(actors: ActorLoad[]): string[] {
  if (actors.length === 0) return ['No actor runs.'];
  return new Table([false, true, true, false, true, true, false, false, true]).lines([
    headings(...HEADINGS),
    ...actors.map(({ relation, fragment, actor, worker, vnodes, rowsInPerSecond, busy, backpressure, skew }) => [
      ...[relation, fragment, actor, worker, vnodes].map(String),
      count(rowsInPerSecond),
      shareCell(busy),
      shareCell(backpressure),
      skew === undefined ? '-' : `${skew.toFixed(1)}x`,
    ]),
  ]);
}

export function top(site: Site, flags: Flags, view?: string): Promise<void> {
  const { sort, interval, output } = flags;
  const isLive = process.stdout.isTTY && process.env.TERM !== 'dumb' && output === 'text' && !flags.once;
  return withSql(site, flags, async (sql, { objects }) => {
    const only = view === undefined ? undefined : displayName(await findRelation(sql, objects, view));
    let before = await readActors(sql);
    do {
      await sleep(interval * 1000);
      const after = await readActors(sql);
      const actors = actorLoads(before, after)
        .filter(({ relation }) => only === undefined || relation === only)
        .sort((a, b) => (b[sort] ?? -1) - (a[sort] ?? -1) || a.actor - b.actor);
      before = after;
      if (output === 'json') await print(json({ actors }));
      else if (!isLive) await print(linesOf(actors));
      else {
        const shown = actors.slice(0, Math.max(1, (process.stdout.rows || 24) - 4));
        const title = `${CLEAR_SCREEN}${shown.length} of ${actors.length} actors by ${sort}, over ${interval} s. Ctrl-C ends.`;
        await print([title, '', ...linesOf(shown)]);
      }
    } while (isLive);
  });
}
