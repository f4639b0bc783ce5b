import type { BoundQuery } from '../../sql/logical.js';
import type { Datum } from '../../types/datum.js';
import type { Emit } from '../query/query.js';
import { Query, scannedIds, scannedTableIds } from '../query/query.js';
import type { Command } from './command.js';
import type { StatementSession } from './session.js';

/** @param isLocking FOR UPDATE and its kin: no lock is taken, but a concurrent change to a row that the transaction goes on to write fails its commit. */
export function selectCommand(session: StatementSession, bound: BoundQuery, isLocking = false): Command {
  const query = new Query(session, bound);
  const { transactions } = session;
  return {
    fields: bound.output.map(({ name, type }) => ({ name, type })),
    async run(emit: Emit, parameters: Datum[]): Promise<string> {
      const context = session.exprContext(parameters);
      const plan = transactions.isOpen ? await query.planInTransaction(context) : query.plan(context);
      const snapshot = await transactions.readTables(
        query.catalog,
        scannedTableIds(plan.nodes),
        session.settings.isOn('allow_stale'),
      );
      try {
        if (transactions.isOpen && (isLocking || scannedIds(plan.nodes).some((id) => transactions.changesOf(id)))) {
          transactions.relyOn(snapshot);
        }
        snapshot.narrow(scannedTableIds(plan.nodes));
        return `SELECT ${await query.run(plan, snapshot, context, emit)}`;
      } finally {
        snapshot.release();
      }
    },
  };
}
