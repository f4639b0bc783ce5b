import { Cron } from 'croner';
import { BACKUP_ANNOTATION, type StreamingCluster } from '../../crds/resources.js';
import type { Backup } from '../../engine/client/meta-api.js';
import type { MetaClient } from '../../engine/client/meta-client.js';
import { messageOf } from '../../engine/types/sql-error.js';
import { backupNameAt } from '../names.js';
import type { Resources } from '../platform.js';
import { counted, failed, holds, type Verdict } from '../status.js';

const SCHEDULED = /^scheduled-(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d)(\d\d)$/;

/** Throws if `schedule` is not a cron expression. */
export function nextRun(schedule: string, after: Date): Date | null {
  try {
    return new Cron(schedule, { utcOffset: 0 }).nextRun(after);
  } catch (error) {
    throw new Error(`backup.schedule is not a cron expression: ${messageOf(error).replace(/^CronPattern: /, '')}`);
  }
}

/** The backups to take now. However many scheduled ones were missed, one makes up for them. */
export function dueBackups({ metadata, spec }: StreamingCluster, existing: Backup[], now: Date): string[] {
  const names = existing.map(({ name }) => name);
  const asked = metadata.annotations?.[BACKUP_ANNOTATION];
  const due = asked && !names.includes(asked) ? [asked] : [];
  if (!spec.backup?.schedule) return due;
  const latest = names
    .filter((name) => SCHEDULED.test(name))
    .sort()
    .at(-1);
  const since = latest?.replace(SCHEDULED, '$1-$2-$3T$4:$5:$6Z') ?? metadata.creationTimestamp;
  const next = nextRun(spec.backup.schedule, new Date(since));
  if (next && next <= now) due.push(backupNameAt('scheduled', now));
  return due;
}

/** `existing` is oldest first. */
export function expiredBackups({ metadata, spec }: StreamingCluster, existing: Backup[]): string[] {
  if (!spec.backup) return [];
  const { retain } = spec.backup;
  const names = existing.map(({ name }) => name);
  return [true, false]
    .flatMap((scheduled) => names.filter((name) => SCHEDULED.test(name) === scheduled).slice(0, -retain))
    .filter((name) => name !== metadata.annotations?.[BACKUP_ANNOTATION]);
}

export async function reconcileBackups(
  cluster: StreamingCluster,
  meta: MetaClient,
  resources: Resources,
): Promise<{ backups?: Backup[]; verdict?: Verdict }> {
  let backups = (await meta.backups()).sort((a, b) => a.epoch - b.epoch);
  let failure: Verdict | undefined;
  try {
    for (const name of dueBackups(cluster, backups, new Date())) {
      const backup = await meta.createBackup(name);
      backups.push(backup);
      resources.recordEvent(cluster, 'Normal', 'BackedUp', `took backup ${name} at epoch ${backup.epoch}`);
    }
    for (const name of expiredBackups(cluster, backups)) {
      await meta.deleteBackup(name);
      backups = backups.filter((backup) => backup.name !== name);
    }
  } catch (error) {
    failure = failed('BackupFailed', messageOf(error));
  }
  if (backups.length === 0) return { verdict: failure };
  return {
    backups: backups.map(({ name, epoch, bytes }) => ({ name, epoch, bytes })),
    verdict:
      failure ?? holds('BackedUp', `${counted(backups.length, 'backup')}; the latest is ${backups.at(-1)?.name}`),
  };
}
