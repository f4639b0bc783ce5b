import type { UserObject } from '../../plan/catalog.js';
import { typeName } from '../../types/names.js';
import { unsupported } from '../../types/sql-error.js';
import type { Frontend } from '../frontend.js';
import type { Session } from '../session/session.js';
import type { Client } from '../statements/session.js';
import { rowFormatter } from '../statements/values.js';

function refuseCopy(): never {
  throw unsupported('COPY without a SQL connection');
}

/** Does some work in a session that no SQL connection stands behind. */
export async function withSession<T>(
  frontend: Frontend,
  user: UserObject,
  options: Parameters<Frontend['openSession']>[1],
  activity: string,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const client: Client = {
    notice() {},
    terminate: () => session.cancel(),
    copyIn: refuseCopy,
    startCopyOut: refuseCopy,
    endCopyOut: refuseCopy,
  };
  const session: Session = frontend.openSession(user, options, client);
  try {
    return await session.busy(activity, () => work(session));
  } finally {
    session.close();
  }
}

/** Runs one read-only statement with a user's rights, and gives its rows as text. */
export function queryAs(
  frontend: Frontend,
  user: UserObject,
  database: string,
  sql: string,
): Promise<{ columns: { name: string; type: string }[]; rows: (string | null)[][] }> {
  const settings: [string, string][] = [
    ['default_transaction_read_only', 'on'],
    ['statement_timeout', '10s'],
  ];
  return withSession(frontend, user, { database, settings }, sql, async (session) => {
    const prepared = session.preparer.single(sql);
    const { fields = [] } = prepared.describe();
    const textsOf = rowFormatter(session, fields);
    const rows: (string | null)[][] = [];
    await session.execute(prepared, [], (chunk) => void rows.push(...chunk.rows().map(textsOf)));
    return { columns: fields.map(({ name, type }) => ({ name, type: typeName(type) })), rows };
  });
}
