import type { Backup } from '../../engine/client/meta-api.js';
import { backupNameAt } from '../../operator/names.js';
import { findDeployment, requirePods, type Site } from '../../operator/plugin/site.js';
import { headings, Table } from '../table.js';
import { json, print } from '../terminal.js';
import type { CommonFlags } from './flags.js';

function linesOf(backups: Backup[]): string[] {
  const timeOf = (epoch: number): string => new Date(epoch / 1000).toISOString().replace(/\.\d+/, '');
  return new Table([false, false, true]).lines([
    headings('BACKUP', 'DATA AS OF', 'BYTES'),
    ...backups.map(({ name, epoch, bytes }) => [name, timeOf(epoch), bytes.toLocaleString('en')]),
  ]);
}

export async function backup(site: Site, flags: CommonFlags & { list?: boolean }, given?: string): Promise<void> {
  const { cluster } = await findDeployment(site, flags.cluster);
  const backups = cluster.status?.backups ?? [];
  if (flags.list) {
    if (flags.output === 'json') return print(json({ backups }));
    return print(backups.length > 0 ? linesOf(backups) : 'The status of the cluster lists no backup.');
  }
  requirePods(cluster);
  const name = given ?? backupNameAt('manual', new Date());
  // Asking again would give the old one, which does not hold today's data.
  if (backups.some((each) => each.name === name)) throw new Error(`backup ${name} exists; choose another name`);
  const taken = await site.backUp(cluster, name);
  await print(flags.output === 'json' ? json(taken) : linesOf([taken]));
}
