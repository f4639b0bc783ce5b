import type { Node, TransactionStmt } from 'libpg-query';
import { nodeAs, nodesAs } from '../../sql/parser/ast.js';
import type { Statement } from '../../sql/parser/index.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { TRANSACTION_MODES } from '../settings/settings.js';
import { action, type Command } from './command.js';
import type { StatementSession } from './session.js';

const ENDINGS = ['TRANS_STMT_COMMIT', 'TRANS_STMT_ROLLBACK', 'TRANS_STMT_ROLLBACK_TO'];

/** These are the statements that a failed transaction still takes. */
export function endsTransaction(statement: Statement): boolean {
  return statement.kind === 'postgres' && ENDINGS.includes(nodeAs(statement.node, 'TransactionStmt')?.kind ?? '');
}

/**
 * dbt's adapter for RisingWave sends BEGIN and never COMMIT, and counts on each statement committing by itself, as it does
 * there. It is known by its name together with the setting that it makes at once, which dbt's adapter for PostgreSQL does not.
 */
export function ignoresBlocks({ settings }: StatementSession): boolean {
  return settings.get('application_name') === 'dbt' && settings.wasSet('implicit_flush');
}

/** ISOLATION LEVEL and READ ONLY, for this transaction or, with the prefix `default_`, for later ones. */
export function setModes(session: StatementSession, modes: Node[] | undefined, prefix = ''): void {
  for (const { defname = '', arg } of nodesAs(modes, 'DefElem')) {
    const value = nodeAs(arg, 'A_Const');
    if (TRANSACTION_MODES.includes(defname))
      session.set(prefix + defname, value?.sval?.sval ?? String(value?.ival?.ival ?? 0));
  }
}

export function transactionCommand(
  session: StatementSession,
  { kind, options, savepoint_name: name = '', chain }: TransactionStmt,
): Command {
  const { transactions } = session;
  switch (kind) {
    case 'TRANS_STMT_BEGIN':
    case 'TRANS_STMT_START':
      return action(kind === 'TRANS_STMT_BEGIN' ? 'BEGIN' : 'START TRANSACTION', () => {
        if (ignoresBlocks(session)) return;
        transactions.begin();
        setModes(session, options);
      });
    case 'TRANS_STMT_COMMIT':
    case 'TRANS_STMT_ROLLBACK':
      return { run: () => finish(session, kind === 'TRANS_STMT_COMMIT', chain === true) };
    case 'TRANS_STMT_SAVEPOINT':
      return action('SAVEPOINT', () => transactions.savepoint(name));
    case 'TRANS_STMT_RELEASE':
      return action('RELEASE', () => transactions.release(name));
    case 'TRANS_STMT_ROLLBACK_TO':
      return action('ROLLBACK', () => transactions.rollbackTo(name));
    default:
      throw unsupported('two-phase commit');
  }
}

async function finish(session: StatementSession, isCommit: boolean, isChained: boolean): Promise<string> {
  const { transactions, settings } = session;
  if (!transactions.isExplicit) {
    if (isChained) throw new SqlError('25P01', 'AND CHAIN can only be used in transaction blocks');
    if (!ignoresBlocks(session)) session.notify('there is no transaction in progress', 'WARNING', '25P01');
    else if (!isCommit)
      session.notify('nothing was rolled back: each statement of dbt-risingwave commits by itself', 'WARNING', '25P01');
  }
  const isCommitted = isCommit && (await transactions.commit());
  if (!isCommit) transactions.rollback();
  if (isChained) {
    transactions.begin();
    for (const mode of TRANSACTION_MODES) session.set(mode, settings.get(mode));
  }
  return isCommitted ? 'COMMIT' : 'ROLLBACK';
}
