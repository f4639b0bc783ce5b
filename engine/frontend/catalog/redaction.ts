/** A message may quote a value. It is shown only to a user who may SELECT all that the value can have come from. */
import type { JobStatus, RowError } from '../../client/meta-api.js';
import type { Catalog } from '../../plan/catalog.js';
import { hasPrivilege } from '../../sql/binder/index.js';
import { SqlError } from '../../types/sql-error.js';

const HIDDEN = 'the message is hidden, as it may quote a value that you may not read';
const QUOTES_NOTHING = /^(division by zero|\w+ out of range)$/;

export interface Reader {
  catalog: Catalog;
  user: { id: number };
}

export function mayRead({ catalog, user }: Reader, relationIds: number[]): boolean {
  const relations = relationIds.flatMap((id) => catalog.relation(id) ?? []);
  return relations.every((relation) => hasPrivilege(catalog, user.id, relation, 'SELECT'));
}

/** A job's messages come from its own rows, and from its inputs. */
function mayReadMessagesOf(reader: Reader, relationId: number): boolean {
  const relation = reader.catalog.relation(relationId);
  return relation !== undefined && mayRead(reader, [relationId, ...relation.dependencies]);
}

export function withoutValues({ code, message }: SqlError): SqlError {
  return new SqlError(code, QUOTES_NOTHING.test(message) ? message : HIDDEN);
}

export function jobAsSeenBy(reader: Reader, job: JobStatus): JobStatus {
  if (job.connectorError === undefined || mayReadMessagesOf(reader, job.id)) return job;
  return { ...job, connectorError: HIDDEN };
}

/** Undefined for a reader who may not read the relation at all. */
export function rowErrorAsSeenBy(reader: Reader, relationId: number, error: RowError): RowError | undefined {
  if (!reader.catalog.relation(relationId) || !mayRead(reader, [relationId])) return undefined;
  return mayReadMessagesOf(reader, relationId) || QUOTES_NOTHING.test(error.message)
    ? error
    : { ...error, message: HIDDEN };
}
