import type { Connection } from './connection.js';
import { type Lsn, parseLsn } from './pgoutput.js';

/** Which log a position is in. A standby has the system id of its primary, and begins a new timeline when it is promoted. */
export interface History {
  system: string;
  timeline: number;
}

/** Over a replication connection. */
export async function historyOf(connection: Connection): Promise<History> {
  const [[system, timeline]] = await connection.query('IDENTIFY_SYSTEM');
  return { system: system as string, timeline: Number(timeline) };
}

/** Whether the server's log holds all that timeline `from` had before `lsn`. */
export async function descendsFrom(connection: Connection, now: History, from: History, lsn: Lsn): Promise<boolean> {
  if (now.timeline <= from.timeline) return now.timeline === from.timeline;
  const [[, content]] = await connection.query(`TIMELINE_HISTORY ${now.timeline}`);
  const left = new RegExp(`^${from.timeline}\\s+(\\S+)`, 'm').exec(content as string);
  return left !== null && parseLsn(left[1]) >= lsn;
}
