import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { SqlError } from '../../types/sql-error.js';
import { type Connection, hasCode, literal, quoted } from './connection.js';
import type { CdcSettings } from './options.js';
import { formatLsn, type Lsn, parseLsn } from './pgoutput.js';

/** The server takes a moment to notice that a slot's last reader has left. */
export const BUSY_SLOT_ATTEMPTS = 30;
export const BUSY_SLOT_INTERVAL_MS = 100;

export interface Slot {
  /** It has forgotten all that commits before this. Absent while the slot is being created. */
  confirmed?: Lsn;
  isActive: boolean;
  isLost: boolean;
}

/** Changes were lost that no retry brings back. */
export function gap(cause: string): SqlError {
  return new SqlError('55000', `${cause}, so changes may be missing; set slot.name to a new name to copy afresh`);
}

export async function checkServer(connection: Connection): Promise<void> {
  const [[level, version]] = await connection.query(
    `SELECT current_setting('wal_level'), current_setting('server_version_num')`,
  );
  if (Number(version) < 120_000) throw new SqlError('0A000', 'PostgreSQL before version 12 is not supported');
  if (level === 'logical') return;
  throw new SqlError(
    '55000',
    `PostgreSQL's wal_level is ${level}; run ALTER SYSTEM SET wal_level = logical there, and restart it`,
  );
}

export async function logEndOf(connection: Connection): Promise<Lsn> {
  const [[end]] = await connection.query(
    'SELECT CASE WHEN pg_is_in_recovery() THEN pg_last_wal_replay_lsn() ELSE pg_current_wal_insert_lsn() END',
  );
  return parseLsn(end as string);
}

export async function findSlot(connection: Connection, name: string): Promise<Slot | undefined> {
  const [found] = await connection.query(
    `SELECT plugin = 'pgoutput' AND database = current_database(), confirmed_flush_lsn, active,
       to_json(s) ->> 'wal_status'
     FROM pg_replication_slots s WHERE slot_name = ${literal(name)}`,
  );
  if (!found) return undefined;
  const [fits, confirmed, active, status] = found;
  if (fits !== 't') throw new SqlError('55000', `replication slot "${name}" is not a pgoutput slot of this database`);
  return {
    confirmed: confirmed === null ? undefined : parseLsn(confirmed),
    isActive: active === 't',
    isLost: status === 'lost',
  };
}

/** PostgreSQL would start such a stream at a later position without a word. */
export async function requireChangesFrom(connection: Connection, name: string, lsn: Lsn): Promise<void> {
  const slot = await findSlot(connection, name);
  const subject = `replication slot "${name}"`;
  if (slot?.confirmed === undefined) throw gap(`${subject} is gone`);
  if (slot.isLost) throw gap(`PostgreSQL has removed log that ${subject} still needed`);
  if (slot.confirmed > lsn) throw gap(`${subject} is at ${formatLsn(slot.confirmed)}, past ${formatLsn(lsn)}`);
}

/**
 * Begins a transaction that sees exactly what commits before the position that it gives. Only the making of a slot can
 * tell that position: it makes the named one, or else one for a moment. It waits for the transactions under way.
 */
export async function beginSnapshot(connection: Connection, slot: string | undefined): Promise<Lsn> {
  const name = slot ?? `weir_snapshot_${randomBytes(8).toString('hex')}`;
  const [[mayFailOver]] = await connection.query(
    `SELECT current_setting('server_version_num')::int >= 170000 AND NOT pg_is_in_recovery()`,
  );
  const options = slot && mayFailOver === 't' ? `(SNAPSHOT 'use', FAILOVER)` : 'USE_SNAPSHOT';
  await connection.query('BEGIN READ ONLY ISOLATION LEVEL REPEATABLE READ');
  const [[, lsn]] = await connection.queryPatiently(
    `CREATE_REPLICATION_SLOT ${quoted(name)} ${slot ? '' : 'TEMPORARY '}LOGICAL pgoutput ${options}`,
  );
  if (!slot) await connection.query(`SELECT pg_drop_replication_slot(${literal(name)})`);
  return parseLsn(lsn as string);
}

export async function requireUsableSlot(connection: Connection, { slot }: CdcSettings, isOurs: boolean): Promise<void> {
  const found = await findSlot(connection, slot);
  if (found?.isActive && !isOurs)
    throw new SqlError('55006', `replication slot "${slot}" is in use; each source needs a slot of its own`);
  const [[free]] = await connection.query(
    `SELECT current_setting('max_replication_slots')::int - count(*) FROM pg_replication_slots`,
  );
  if (!found && Number(free) <= 0)
    throw new SqlError('53400', 'PostgreSQL has no free replication slot; drop one, or raise max_replication_slots');
}

export async function dropSlot(connection: Connection, name: string): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      await connection.query(
        `SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots
         WHERE slot_name = ${literal(name)} AND database = current_database()`,
      );
      return;
    } catch (error) {
      if (!hasCode(error, '55006') || attempt === BUSY_SLOT_ATTEMPTS) throw error;
    }
    await sleep(BUSY_SLOT_INTERVAL_MS);
  }
}
