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

/** A job's trouble may be that of any job upstream of it, and may quote that one's inputs. */
function mayReadTroubleOf(reader: Reader, relationId: number): boolean {
  const upstream = new Set([relationId]);
  for (const id of upstream) for (const input of reader.catalog.relation(id)?.dependencies ?? []) upstream.add(input);
  return mayRead(reader, [...upstream]);
}

export function jobAsSeenBy(reader: Reader, job: JobStatus): JobStatus {
  const { id, connectorError, trouble, outage, degraded } = job;
  const seen = { ...job };
  if (connectorError !== undefined && !mayReadMessagesOf(reader, id)) seen.connectorError = HIDDEN;
  if (degraded && !mayReadMessagesOf(reader, id)) seen.degraded = { ...degraded, message: HIDDEN };
  if (trouble && !mayReadTroubleOf(reader, id)) seen.trouble = { ...trouble, message: withoutCause(trouble.message) };
  // An outage is that of a whole domain, whatever relations it holds.
  const viewer = reader.catalog.get(reader.user.id);
  if (outage !== undefined && !(viewer?.kind === 'user' && viewer.superuser)) seen.outage = HIDDEN;
  return seen;
}

/** A statement that a stopped job refused is told what stopped it. */
export function refusalAsSeenBy(reader: Reader, relationIds: number[], error: unknown): unknown {
  if (!(error instanceof SqlError) || error.code !== '55000') return error;
  if (relationIds.every((id) => mayReadTroubleOf(reader, id))) return error;
  return new SqlError(error.code, withoutCause(error.message), { hint: error.hint });
}

/** A failed job's trouble ends in the message of its error, after a colon. A missing privilege is no secret. */
function withoutCause(trouble: string): string {
  return trouble.replace(/(" has failed[\w ]*: )(?!user \S+ lacks [A-Z]+ on [\w ]+$).*/s, `$1${HIDDEN}`);
}

/** Undefined for a reader who may not read the relation at all. */
export function rowErrorAsSeenBy(reader: Reader, relationId: number, error: RowError): RowError | undefined {
  if (!reader.catalog.relation(relationId) || !mayRead(reader, [relationId])) return undefined;
  return mayReadMessagesOf(reader, relationId) || QUOTES_NOTHING.test(error.message)
    ? error
    : { ...error, message: HIDDEN };
}
