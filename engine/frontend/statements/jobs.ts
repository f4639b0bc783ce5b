import type { CatalogObject } from '../../plan/catalog.js';
import { findObject } from '../../sql/binder/index.js';
import type { ObjectName } from '../../sql/parser/index.js';
import { SqlError } from '../../types/sql-error.js';
import { action, type Command, listing, type StatementOf, textFields } from './command.js';
import type { StatementSession } from './session.js';

function checkOwner({ user }: StatementSession, object: CatalogObject | undefined): void {
  if (!user.superuser && object?.ownerId !== user.id)
    throw new SqlError('42501', `must be owner of ${object?.name ?? 'the job'}`);
}

export function flushCommand({ transactions }: StatementSession): Command {
  return action('FLUSH', async () => {
    if (transactions.hasChanges) await transactions.settle('FLUSH in a transaction that has made changes');
    await transactions.committer.flush();
  });
}

export function waitCommand(session: StatementSession): Command {
  return action('WAIT', async () => {
    if (session.transactions.hasChanges)
      await session.transactions.settle('WAIT in a transaction that has made changes');
    await session.interrupts.wait(session.cluster.waitForJobs());
  });
}

export function cancelJobsCommand(session: StatementSession, ids: number[]): Command {
  return listing('CANCEL JOBS', textFields('Id'), async () => {
    await session.transactions.leave('CANCEL JOBS');
    for (const id of ids) checkOwner(session, session.catalog.get(id));
    return (await session.interrupts.awaitChange(session.cluster.cancelJobs(ids))).map((id) => [String(id)]);
  });
}

export function refreshCommand(session: StatementSession, name: ObjectName): Command {
  return action('REFRESH TABLE', async () => {
    await session.transactions.leave('REFRESH TABLE');
    const table = findObject('table', name, session.bindContext());
    checkOwner(session, table);
    await session.interrupts.awaitChange(session.cluster.refreshTable(table.id));
  });
}

export function alterFragmentCommand(
  session: StatementSession,
  { fragmentIds, parallelism }: StatementOf<'alterFragment'>,
): Command {
  return action('ALTER FRAGMENT', async () => {
    await session.transactions.leave('ALTER FRAGMENT');
    const jobs = await session.interrupts.wait(session.cluster.jobs());
    for (const fragmentId of fragmentIds) {
      const job = jobs.find(({ fragments }) => fragments.some(({ id }) => id === fragmentId));
      if (!job) throw new SqlError('42704', `fragment ${fragmentId} does not exist`);
      checkOwner(session, session.catalog.get(job.id));
    }
    for (const fragmentId of fragmentIds)
      await session.interrupts.awaitChange(session.cluster.setParallelism({ fragmentId }, parallelism));
  });
}

export function killCommand(session: StatementSession, id: number): Command {
  return action('KILL', () => {
    const target = session.peer(id);
    if (!target) throw new SqlError('42704', `session ${id} does not exist on this frontend`);
    target.cancel();
  });
}
