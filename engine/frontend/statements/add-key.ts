import { quoteIdentifier } from '../../expr/functions/formatting.js';
import type { RelationObject } from '../../plan/catalog.js';
import { planTakeover, planTwin, type Twins } from '../../sql/ddl/add-key.js';
import { type Alter, type Identifier, parseStatements } from '../../sql/parser/index.js';
import { SqlError } from '../../types/sql-error.js';
import { Conflict } from '../errors.js';
import { action, type Command } from './command.js';
import { ddlContext } from './ddl.js';
import type { StatementSession } from './session.js';

/**
 * The table is suspended while its rows are copied, so that a write is refused and not lost. Should the frontend die
 * meanwhile, the table keeps its rows, and needs a RESUME.
 */
export function addKeyCommand(session: StatementSession, statement: Alter, key: Identifier[]): Command {
  const { cluster, transactions } = session;
  return action('ALTER TABLE', async () => {
    await transactions.leave('ADD PRIMARY KEY');
    const twins = await planTwin(statement, key, ddlContext(session));
    if (!twins) return session.notify(`table "${statement.target.name.name}" does not exist, skipping`);
    const jobId = twins.table.jobId as number;
    const wasSuspended = (await cluster.jobs()).some((job) => job.jobId === jobId && job.health === 'Suspended');
    await transactions.committer.change(twins.change, 0);
    try {
      await cluster.setSuspended(jobId, true);
      await copyRows(session, twins);
      await takeOver(session, twins);
    } catch (error) {
      // The drop is refused if the twin has taken over after all.
      const { catalog } = cluster;
      if (catalog.get(twins.table.id)) {
        await cluster.change({ basedOn: catalog.version, drop: [twins.twin.id] });
        await cluster.setSuspended(jobId, wasSuspended);
      }
      throw error;
    }
  });
}

async function copyRows(session: StatementSession, { table, twin }: Twins): Promise<void> {
  const schema = quoteIdentifier(session.catalog.get(table.parentId)?.name ?? '');
  const nameOf = ({ name }: RelationObject): string => `${schema}.${quoteIdentifier(name)}`;
  const columns = table.columns
    .filter(({ hidden, generated }) => !hidden && !generated)
    .map(({ name }) => quoteIdentifier(name));
  const [insert] = parseStatements(`INSERT INTO ${nameOf(twin)} (${columns}) SELECT ${columns} FROM ${nameOf(table)}`);
  try {
    await session.execute(session.prepare(insert));
    await session.transactions.settle('ADD PRIMARY KEY');
    await session.transactions.committer.flush();
  } catch (error) {
    if (error instanceof SqlError) error.message = error.message.replaceAll(`"${twin.name}`, `"${table.name}`);
    throw error;
  }
}

async function takeOver(session: StatementSession, twins: Twins): Promise<void> {
  for (;;) {
    try {
      return await session.transactions.committer.change(await planTakeover(twins, ddlContext(session)), 0);
    } catch (error) {
      if (!(error instanceof Conflict)) throw error;
    }
  }
}
