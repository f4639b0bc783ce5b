/** The messages of the pgoutput plugin, protocol version 1. */

/** A position in the write-ahead log. */
export type Lsn = bigint;

export function parseLsn(text: string): Lsn {
  const [high, low] = text.split('/');
  return (BigInt(`0x${high}`) << 32n) | BigInt(`0x${low}`);
}

export function formatLsn(lsn: Lsn): string {
  return `${(lsn >> 32n).toString(16)}/${(lsn & 0xffff_ffffn).toString(16)}`.toUpperCase();
}

export const [BEGIN, COMMIT, RELATION, TRUNCATE] = Buffer.from('BCRT');
const ABOUT_TABLES = new Set(Buffer.from('RIUDT'));
const [NEW_TUPLE, NULL_VALUE, UNCHANGED_VALUE] = Buffer.from('Nnu');

/** A value in PostgreSQL's text form. Undefined for a TOAST value that an update left alone, which is not sent. */
export type Value = string | null | undefined;

export interface Change {
  /** For a delete, or an update that changes the key or has REPLICA IDENTITY FULL. Other columns than those are NULL. */
  old?: Value[];
  now?: Value[];
}

interface RelationColumn {
  name: string;
  /** Part of the replica identity. */
  isIdentity: boolean;
}

/** Of a Begin: where its commit record starts. */
export function commitStartOf(begin: Buffer): Lsn {
  return begin.readBigUInt64BE(1);
}

/** Of a Commit. A stream that starts there does not send the transaction again. */
export function commitEndOf(commit: Buffer): Lsn {
  return commit.readBigUInt64BE(10);
}

/** Whether it is a Relation, Insert, Update, Delete or Truncate. */
export function isAboutTables(message: Buffer): boolean {
  return ABOUT_TABLES.has(message[0]);
}

/** Their OIDs. */
export function tablesOf(message: Buffer): number[] {
  const first = message.readUInt32BE(1);
  return message[0] === TRUNCATE ? Array.from({ length: first }, (_, i) => message.readUInt32BE(6 + 4 * i)) : [first];
}

function readRelation(message: Buffer): RelationColumn[] {
  const behindName = (start: number): number => message.indexOf(0, start) + 1;
  // The schema, the table, and one byte for the kind of replica identity.
  let at = behindName(behindName(5)) + 1;
  const count = message.readUInt16BE(at);
  at += 2;
  return Array.from({ length: count }, () => {
    const end = behindName(at + 1);
    const column = { isIdentity: (message[at] & 1) === 1, name: message.toString('utf8', at + 1, end - 1) };
    at = end + 8;
    return column;
  });
}

/** `places` tells for each sent column its place among `width`, or -1 to leave it out. */
function readChange(message: Buffer, places: readonly number[], width: number): Change {
  const change: Change = {};
  for (let at = 5; at < message.length; ) {
    const tuple: Value[] = new Array(width).fill(null);
    change[message[at] === NEW_TUPLE ? 'now' : 'old'] = tuple;
    const count = message.readUInt16BE(at + 1);
    at += 3;
    for (let column = 0; column < count; column++) {
      const kind = message[at++];
      const place = places[column];
      if (kind === NULL_VALUE) continue;
      if (kind === UNCHANGED_VALUE) {
        if (place >= 0) tuple[place] = undefined;
        continue;
      }
      const end = at + 4 + message.readUInt32BE(at);
      if (place >= 0) tuple[place] = message.toString('utf8', at + 4, end);
      at = end;
    }
  }
  return change;
}

/** Reads one table's changes, with their values in the order of `names`. */
export class ChangeDecoder {
  /** As the last Relation message has them. */
  sent: RelationColumn[] = [];
  private relation: Buffer | undefined;
  private places: number[] = [];

  constructor(private readonly names: readonly string[]) {}

  /** Whether it differs from the last. */
  setRelation(message: Buffer): boolean {
    if (this.relation?.equals(message)) return false;
    this.relation = Buffer.from(message);
    this.sent = readRelation(message);
    this.places = this.sent.map(({ name }) => this.names.indexOf(name));
    return true;
  }

  /** Reads an Insert, Update or Delete. An update takes what it can of its unchanged values from its old tuple. */
  read(message: Buffer): Change {
    const change = readChange(message, this.places, this.names.length);
    const { old, now } = change;
    if (old && now) for (let i = 0; i < now.length; i++) if (now[i] === undefined) now[i] = old[i] ?? undefined;
    return change;
  }
}
