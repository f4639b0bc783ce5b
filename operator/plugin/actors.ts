import type { Client } from 'pg';
import { type Load, loadBetween, type Reading, skewOf } from '../../engine/client/load.js';
import { displayName } from '../sql/catalog.js';

interface Actor {
  actor: number;
  fragment: number;
  relation: string;
  worker: string;
  vnodes: number;
  stateBytes: number;
}

export type ActorReading = Actor & Reading;
/** An actor that started during the interval has no load. */
export type ActorLoad = Actor & Partial<Load> & { skew?: number };

export async function readActors(sql: Client): Promise<ActorReading[]> {
  const { rows } = await sql.query('SELECT * FROM rw_catalog.rw_actor_stats');
  return rows.map((row) => ({
    actor: row.actor_id,
    fragment: row.fragment_id,
    relation: displayName({ schema: row.schema_name, name: row.relation_name }),
    worker: row.worker,
    vnodes: row.vnodes,
    stateBytes: Number(row.state_bytes),
    rowsIn: Number(row.rows_in),
    rowsOut: Number(row.rows_out),
    busySeconds: row.busy_seconds,
    backpressureSeconds: row.backpressure_seconds,
    sampledAt: row.sampled_at.getTime(),
  }));
}

export function actorLoads(before: ActorReading[], after: ActorReading[]): ActorLoad[] {
  const earlier = new Map(before.map((reading) => [reading.actor, reading]));
  const loads = after.map((reading) => loadBetween(earlier.get(reading.actor), reading));
  const byFragment = new Map(after.map(({ fragment }): [number, (Load | undefined)[]] => [fragment, []]));
  for (const [index, { fragment }] of after.entries()) byFragment.get(fragment)?.push(loads[index]);
  return after.map(({ actor, fragment, relation, worker, vnodes, stateBytes }, index) => ({
    ...{ actor, fragment, relation, worker, vnodes, stateBytes },
    ...loads[index],
    skew: skewOf(loads[index], byFragment.get(fragment) ?? []),
  }));
}
