import type { ExecuteStmt } from 'libpg-query';
import { evaluateConstant } from '../../expr/compile.js';
import { bindValue, resolveType } from '../../sql/binder/index.js';
import { SqlError } from '../../types/sql-error.js';
import { action, type Command, type StatementOf } from './command.js';
import type { StatementSession } from './session.js';

export function prepareCommand(session: StatementSession, { name, types, statement }: StatementOf<'prepare'>): Command {
  if (!['select', 'insert', 'update', 'delete', 'merge'].includes(statement.kind)) {
    throw new SqlError('42601', 'PREPARE takes a SELECT, INSERT, UPDATE, DELETE or MERGE');
  }
  return action('PREPARE', () => {
    const declaredTypes = types.map((type) => resolveType(type, session.bindContext()));
    session.addStatement(name, session.prepare(statement, declaredTypes));
  });
}

export function executeCommand(session: StatementSession, { name = '', params = [] }: ExecuteStmt): Command {
  const prepared = session.statement(name);
  const { fields, parameterTypes } = prepared.describe();
  if (params.length !== parameterTypes.length) {
    throw new SqlError('42601', `wrong number of parameters for prepared statement "${name}"`, {
      detail: `Expected ${parameterTypes.length} parameters but got ${params.length}.`,
    });
  }
  const values = params.map((node, index) => bindValue(node, parameterTypes[index], session.bindContext()));
  return {
    fields,
    run: (emit) =>
      session.execute(
        prepared,
        values.map((value) => evaluateConstant(value, session.exprContext())),
        emit,
      ),
  };
}

/** All of them, without a name. */
export function deallocateCommand(session: StatementSession, name: string | undefined): Command {
  if (name === undefined) return action('DEALLOCATE ALL', () => session.statements.clear());
  return action('DEALLOCATE', () => session.statement(name) && session.statements.delete(name));
}

export function discardCommand(session: StatementSession, target: string): Command {
  return action(`DISCARD ${target}`, () => {
    session.forgetPlans();
    if (target !== 'ALL') return;
    if (session.transactions.isExplicit)
      throw new SqlError('25001', 'DISCARD ALL cannot run inside a transaction block');
    session.closeCursors();
    session.statements.clear();
    session.settings = session.settings.reset();
  });
}
