import type { Node } from 'libpg-query';
import { bindStatement } from '../../sql/binder/index.js';
import { nodesAs, tagOf } from '../../sql/parser/ast.js';
import type { Alter } from '../../sql/parser/index.js';
import { type DataStatement, isDataStatement, isDdlStatement, type Statement } from '../../sql/parser/index.js';
import type { DataType } from '../../types/data-type.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { addKeyCommand } from './add-key.js';
import { action, type Command } from './command.js';
import { copyFromCommand } from './copy-from.js';
import { copyToCommand } from './copy-to.js';
import { declareCommand, fetchCommand, subscribeCommand } from './cursors.js';
import { ddlCommand } from './ddl.js';
import { truncateCommand, writeCommand } from './dml.js';
import { explainCommand } from './explain.js';
import {
  alterFragmentCommand,
  cancelJobsCommand,
  flushCommand,
  killCommand,
  refreshCommand,
  waitCommand,
} from './jobs.js';
import { lockCommand, refreshViewCommand } from './needless.js';
import { deallocateCommand, discardCommand, executeCommand, prepareCommand } from './prepare.js';
import { selectCommand } from './select.js';
import type { StatementSession } from './session.js';
import { setCommand, showSettingCommand } from './set.js';
import { describeCommand, showCommand, showCreateCommand } from './show.js';
import { transactionCommand } from './transaction-control.js';

export function commandOf(
  session: StatementSession,
  statement: Statement,
  parameterTypes: (DataType | undefined)[],
): Command {
  if (isDataStatement(statement)) return dataCommand(session, statement, parameterTypes);
  const [change, ...others] = statement.kind === 'alter' && statement.objectKind === 'table' ? statement.actions : [];
  if (change?.kind === 'addPrimaryKey' && others.length === 0)
    return addKeyCommand(session, statement as Alter, change.columns);
  if (isDdlStatement(statement)) return ddlCommand(session, statement);
  switch (statement.kind) {
    case 'postgres':
      return utilityCommand(session, statement.node, statement.text);
    case 'explain':
      return explainCommand(session, statement, parameterTypes);
    case 'prepare':
      return prepareCommand(session, statement);
    case 'declareCursor': {
      const select = dataCommand(
        session,
        { kind: 'select', node: statement.query, text: statement.text },
        parameterTypes,
      );
      if (select.isWrite)
        throw new SqlError('0A000', 'DECLARE CURSOR must not contain data-modifying statements in WITH');
      return declareCommand(session, statement, select);
    }
    case 'declareSubscriptionCursor':
      return subscribeCommand(session, statement);
    case 'fetch':
      return fetchCommand(session, statement);
    case 'flush':
      return flushCommand(session);
    case 'wait':
      return waitCommand(session);
    case 'cancelJobs':
      return cancelJobsCommand(session, statement.ids);
    case 'kill':
      return killCommand(session, statement.processId);
    case 'refreshTable':
      return refreshCommand(session, statement.name);
    case 'alterFragment':
      return alterFragmentCommand(session, statement);
    case 'use':
      return action('USE', () => session.use(statement.database));
    case 'show':
      return showCommand(session, statement);
    case 'showCreate':
      return showCreateCommand(session, statement);
    case 'describe':
      return describeCommand(session, statement);
  }
}

function dataCommand(
  session: StatementSession,
  statement: Statement & DataStatement,
  declared: (DataType | undefined)[],
): Command {
  const bound = bindStatement(statement, session.bindContext(), declared);
  const typed = (command: Command): Command => ({ ...command, parameterTypes: bound.parameters });
  switch (bound.kind) {
    case 'select':
      if (bound.before.length > 0) return typed(writeCommand(session, bound, bound.before));
      return typed(selectCommand(session, bound.query, 'lockingClause' in statement.node));
    case 'insert':
    case 'update':
    case 'delete':
    case 'merge':
      return typed(writeCommand(session, bound, bound.before));
    case 'copyFrom':
      return copyFromCommand(session, bound);
    case 'copyTo':
      return copyToCommand(session, bound);
  }
}

function utilityCommand(session: StatementSession, node: Node, text: string): Command {
  if ('TransactionStmt' in node) return transactionCommand(session, node.TransactionStmt);
  if ('VariableSetStmt' in node) return setCommand(session, node.VariableSetStmt);
  if ('VariableShowStmt' in node) return showSettingCommand(session, node.VariableShowStmt.name ?? '');
  if ('ExecuteStmt' in node) return executeCommand(session, node.ExecuteStmt);
  if ('DeallocateStmt' in node) return deallocateCommand(session, node.DeallocateStmt.name);
  if ('DiscardStmt' in node) return discardCommand(session, node.DiscardStmt.target?.replace('DISCARD_', '') ?? '');
  if ('TruncateStmt' in node) return truncateCommand(session, nodesAs(node.TruncateStmt.relations, 'RangeVar'));
  if ('LockStmt' in node) return lockCommand(session, node.LockStmt);
  if ('RefreshMatViewStmt' in node) return refreshViewCommand(session, node.RefreshMatViewStmt);
  if ('ClosePortalStmt' in node) {
    const name = node.ClosePortalStmt.portalname;
    if (name === undefined) return action('CLOSE CURSOR ALL', () => session.closeCursors());
    return action('CLOSE CURSOR', () => session.cursor(name) && session.closeCursor(name));
  }
  const [verb, noun = ''] = text.toUpperCase().match(/[A-Z]+/g) ?? [''];
  // Compaction runs by itself, the planner keeps no statistics, and no session listens.
  if (['VacuumStmt', 'UnlistenStmt'].includes(tagOf(node) ?? '')) return action(verb, () => {});
  throw unsupported(['CREATE', 'ALTER', 'DROP'].includes(verb) ? `${verb} ${noun}` : verb);
}
