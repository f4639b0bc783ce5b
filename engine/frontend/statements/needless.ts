/** Statements that tools send, and whose promise Weir keeps without doing anything. */
import type { LockStmt, RefreshMatViewStmt } from 'libpg-query';
import { findObject, requireOwnership, requirePrivilege } from '../../sql/binder/index.js';
import { requireRelation } from '../../sql/binder/lookup.js';
import { nodesAs, required } from '../../sql/parser/ast.js';
import { nameOfTable } from '../../sql/parser/references.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { action, type Command } from './command.js';
import type { StatementSession } from './session.js';

const ACCESS_SHARE = 1;

/** The weakest lock only keeps a table from being dropped under a reader, as a REPEATABLE READ snapshot does. */
export function lockCommand(session: StatementSession, { relations, mode }: LockStmt): Command {
  if (mode !== ACCESS_SHARE) throw unsupported('a lock other than ACCESS SHARE');
  return action('LOCK TABLE', () => {
    if (!session.transactions.isOpen) throw new SqlError('25P01', 'LOCK TABLE can only be used in transaction blocks');
    const context = session.bindContext();
    for (const table of nodesAs(relations, 'RangeVar'))
      requirePrivilege(context, requireRelation(nameOfTable(table), context), 'SELECT');
  });
}

export function refreshViewCommand(session: StatementSession, { relation, skipData }: RefreshMatViewStmt): Command {
  if (skipData) throw unsupported('REFRESH … WITH NO DATA', { hint: 'A materialized view is always up to date.' });
  return action('REFRESH MATERIALIZED VIEW', () => {
    const context = session.bindContext();
    requireOwnership(context, findObject('materializedView', nameOfTable(required(relation)), context));
    session.notify('a materialized view is always up to date');
  });
}
