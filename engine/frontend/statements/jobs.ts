import type { CatalogObject } from '../../plan/catalog.js';
import { findObject } from '../../sql/binder/index.js';
import type { ObjectName } from '../../sql/parser/index.js';
import { SqlError } from '../../types/sql-error.js';
import { action, type Command, listing, type StatementOf, textFields } from '../session/command.js';
import type { Session } from '../session/session.js';

function checkOwner({ user }: Session, object: CatalogObject | undefined): void {
  if (!user.superuser && object?.ownerId !== user.id)
    throw new SqlError('42501', `must be owner of ${object?.name ?? 'the job'}`);
}

export function flushCommand({ transactions }: Session): Command {
  return action('FLUSH', async () => {
    if (transactions.hasChanges) await transactions.settle('FLUSH in a transaction that has made changes');
    await transactions.committer.flush();
  });
}

export function waitCommand(session: Session): Command {
  return action('WAIT', async () => {
    if (session.transactions.hasChanges)
      await session.transactions.settle('WAIT in a transaction that has made changes');
    await session.interruptible(session.cluster.waitForJobs());
  });
}

export function cancelJobsCommand(session: Session, ids: number[]): Command {
  return listing('CANCEL JOBS', textFields('Id'), async () => {
    await session.transactions.leave('CANCEL JOBS');
    for (const id of ids) checkOwner(session, session.catalog.get(id));
    return (await session.awaitChange(session.cluster.cancelJobs(ids))).map((id) => [String(id)]);
  });
}

export function refreshCommand(session: Session, name: ObjectName): Command {
  return action('REFRESH TABLE', async () => {
    await session.transactions.leave('REFRESH TABLE');
    const table = findObject('table', name, session.bindContext());
    checkOwner(session, table);
    await session.awaitChange(session.cluster.refreshTable(table.id));
  });
}

export function alterFragmentCommand(
  session: Session,
  { fragmentIds, parallelism }: StatementOf<'alterFragment'>,
): Command {
  return action('ALTER FRAGMENT', async () => {
    await session.transactions.leave('ALTER FRAGMENT');
    const jobs = await session.interruptible(session.cluster.jobs());
    for (const fragmentId of fragmentIds) {
      const job = jobs.find(({ fragments }) => fragments.some(({ id }) => id === fragmentId));
      if (!job) throw new SqlError('42704', `fragment ${fragmentId} does not exist`);
      checkOwner(session, session.catalog.get(job.id));
    }
    for (const fragmentId of fragmentIds)
      await session.awaitChange(session.cluster.setParallelism({ fragmentId }, parallelism));
  });
}

export function killCommand(session: Session, id: number): Command {
  return action('KILL', () => {
    const target = session.peer(id);
    if (!target) throw new SqlError('42704', `session ${id} does not exist on this frontend`);
    target.cancel();
  });
}
