import type { RelationObject } from '../../plan/catalog.js';
import { findObject } from '../../sql/binder/index.js';
import { INTERVAL } from '../../types/data-type.js';
import type { Interval } from '../../types/datum.js';
import { intervalSpan } from '../../types/interval.js';
import { SqlError } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import { action, type Command, type StatementOf } from './command.js';
import { QueryCursor } from './cursor.js';
import type { StatementSession } from './session.js';
import { SubscriptionCursor } from './subscription-cursor.js';

export function declareCommand(
  session: StatementSession,
  { name, hold }: StatementOf<'declareCursor'>,
  select: Command,
): Command {
  return {
    parameterTypes: select.parameterTypes,
    async run(_, parameters): Promise<string> {
      if (!hold && !session.transactions.isOpen)
        throw new SqlError('25P01', 'DECLARE CURSOR can only be used in transaction blocks');
      const cursor = new QueryCursor(select.fields, hold, (emit) => select.run(emit, parameters));
      session.addCursor(name, cursor);
      await cursor.start().catch((error) => {
        session.closeCursor(name);
        throw error;
      });
      return 'DECLARE CURSOR';
    },
  };
}

export function subscribeCommand(
  session: StatementSession,
  { name, subscription, start }: StatementOf<'declareSubscriptionCursor'>,
): Command {
  return action('DECLARE CURSOR', async () => {
    if (session.transactions.hasChanges)
      await session.transactions.settle('a subscription cursor in a transaction that has made changes');
    const object = findObject('subscription', subscription, session.bindContext()) as RelationObject;
    const cursor = new SubscriptionCursor(session, object);
    session.addCursor(name, cursor);
    try {
      await cursor.start(start);
    } catch (error) {
      session.closeCursor(name);
      throw error;
    }
  });
}

export function fetchCommand(
  session: StatementSession,
  { cursor: name, count, move, timeout }: StatementOf<'fetch'>,
): Command {
  const timeoutMillis =
    timeout === undefined ? 0 : Number(intervalSpan(parseDatum(timeout, INTERVAL) as Interval)) / 1000;
  return {
    fields: move ? undefined : session.cursors.get(name)?.fields,
    async run(emit): Promise<string> {
      const fetched = await session.cursor(name).fetch(count, move ? () => undefined : emit, timeoutMillis);
      return `${move ? 'MOVE' : 'FETCH'} ${fetched}`;
    },
  };
}
