import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { Field } from '../../types/data-type.js';
import { typeOid } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import type { Notice } from '../errors.js';
import { protocolViolation } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Emit } from '../query/query.js';
import type { Session } from '../session/session.js';
import { SETTINGS } from '../settings/definitions.js';
import type { Settings } from '../settings/settings.js';
import { type Cursor, QueryCursor } from '../statements/cursor.js';
import type { Client, PreparedStatement } from '../statements/session.js';
import { readParameter, type ValueWriter, valueWriter } from '../statements/values.js';
import { decodeUtf8 } from '../utf8.js';
import type { Channel } from './channel.js';
import {
  BINARY_FORMAT,
  formatAt,
  writeCopyResponse,
  writeError,
  writeNotice,
  writeRowDescription,
} from './messages.js';
import type { Message } from './reader.js';

/** Rows are sent once this much has gathered. */
const SEND_BYTES = 64 * 1024;

/** Query, Parse, Bind, Describe, Execute, Close, Flush, Sync, FunctionCall, CopyData, CopyDone and CopyFail. */
const MESSAGE_TYPES = 'QPBDECHSFdcf';
/** Query, Sync and FunctionCall, whose answers end in ReadyForQuery. */
const ENDING_IN_READY = 'QSF';

interface Portal {
  prepared: PreparedStatement;
  formats: number[];
}

/** The protocol after login: simple queries, the extended protocol, and COPY. */
export class Connection implements Client {
  readonly session: Session;
  /** What Bind said of the session's cursors that it made. */
  private readonly portals = new WeakMap<Cursor, Portal>();
  private reported: Settings | undefined;
  /** After an error in the extended protocol, everything up to the next Sync is dropped. */
  private isSkipping = false;
  private idleTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly channel: Channel,
    openSession: (client: Client) => Session,
  ) {
    this.session = openSession(this);
    channel.onClose = () => this.session.cancel();
  }

  /** Runs until the client leaves. Rejects with what should end the connection. */
  async serve(): Promise<void> {
    const { channel, session } = this;
    channel.out.begin('K').int32(session.id).int32(session.secretKey).end();
    this.ready();
    try {
      while (!channel.isClosed) {
        if (channel.isCongested) await channel.drain();
        const message = channel.poll(LIMITS.messageBytes) ?? (await channel.read(LIMITS.messageBytes));
        clearTimeout(this.idleTimer);
        if (message.type === 'X') return;
        if (!MESSAGE_TYPES.includes(message.type)) {
          throw protocolViolation(`invalid frontend message type ${message.type.charCodeAt(0)}`);
        }
        if (this.isSkipping && message.type !== 'S') continue;
        try {
          const pending = this.handle(message);
          if (pending) await pending;
        } catch (error) {
          writeError(channel.out, 'ERROR', session.fail(error));
          this.isSkipping = !ENDING_IN_READY.includes(message.type);
          if (this.isSkipping) channel.flush();
          else this.ready();
        }
        if (channel.out.pendingBytes > SEND_BYTES) channel.flush();
      }
    } finally {
      clearTimeout(this.idleTimer);
    }
  }

  notice(notice: Notice): void {
    writeNotice(this.channel.out, notice);
  }

  terminate(error: SqlError): void {
    writeError(this.channel.out, 'FATAL', error);
    this.channel.close();
  }

  async *copyIn(columns: number, isBinary: boolean): AsyncIterable<Buffer> {
    const { channel } = this;
    writeCopyResponse(channel.out, 'G', columns, isBinary);
    channel.flush();
    for (;;) {
      const message =
        channel.poll(LIMITS.messageBytes) ?? (await channel.read(LIMITS.messageBytes, this.session.interrupts.signal));
      if (message.type === 'c') return;
      if (message.type === 'd') yield message.rest();
      else if (message.type === 'f')
        throw new SqlError('57014', `COPY from stdin failed: ${decodeUtf8(message.rest().subarray(0, -1))}`);
      else if (!'HS'.includes(message.type)) throw protocolViolation('unexpected message type during COPY from stdin');
    }
  }

  startCopyOut(columns: number, isBinary: boolean): (lines: (string | Uint8Array)[]) => Promise<void> {
    const { channel } = this;
    writeCopyResponse(channel.out, 'H', columns, isBinary);
    return async (lines) => {
      for (const line of lines) {
        channel.out.begin('d').raw(line).end();
        if (channel.out.pendingBytes > SEND_BYTES) await channel.drain(this.session.interrupts.signal);
      }
    };
  }

  endCopyOut(): void {
    this.channel.out.begin('c').end();
  }

  private handle(message: Message): Promise<void> | undefined {
    const { type } = message;
    if (type === 'Q') return this.query(message.string());
    if (type === 'E') return this.execute(message.string(), message.int32());
    if (type === 'S') return this.sync();
    if (type === 'F') throw unsupported('the function call protocol');
    if (type === 'P') this.parse(message);
    else if (type === 'B') this.bind(message);
    else if (type === 'D') this.describe(message);
    else if (type === 'C') this.close(message);
    else if (type === 'H') this.channel.flush();
    // What remains is the data of a COPY that has failed.
    return undefined;
  }

  private async query(sql: string): Promise<void> {
    const { session } = this;
    const { out } = this.channel;
    session.statements.delete('');
    const script = session.preparer.script(sql);
    if (script.length === 0) out.begin('I').end();
    for (const prepared of script) {
      if (script.length > 1) session.transactions.beginImplicit();
      const { fields, parameterTypes } = prepared.describe();
      if (parameterTypes.length > 0) throw new SqlError('42P02', `there is no parameter $${parameterTypes.length}`);
      if (fields) writeRowDescription(out, fields, []);
      const tag = await session.busy(prepared.text, async () => {
        const tag = await session.execute(prepared, [], this.emitter(fields, []));
        if (prepared === script.at(-1)) await session.transactions.endImplicit();
        return tag;
      });
      out.begin('C').string(tag).end();
    }
    this.ready();
  }

  private parse(message: Message): void {
    const name = message.string();
    if (name === '') this.session.statements.delete(name);
    const prepared = this.session.preparer.single(
      message.string(),
      message.list(() => message.int32()),
    );
    this.session.addStatement(name, prepared);
    this.channel.out.begin('1').end();
  }

  private bind(message: Message): void {
    const { session } = this;
    const name = message.string();
    const prepared = session.statement(message.string());
    const parameterFormats = message.list(() => message.uint16());
    const values = message.list(() => message.value());
    const formats = message.list(() => message.uint16());
    const { fields, parameterTypes } = prepared.describe();
    if (values.length !== parameterTypes.length) {
      throw protocolViolation(
        `bind message supplies ${values.length} parameters, but the prepared statement requires ${parameterTypes.length}`,
      );
    }
    checkFormats('parameter', parameterFormats, values.length);
    checkFormats('result', formats, fields?.length ?? formats.length);
    const parameters = values.map((value, index) =>
      readParameter(session, value, parameterTypes[index], formatAt(parameterFormats, index) === BINARY_FORMAT),
    );
    const cursor = new QueryCursor(fields, false, (emit) => session.execute(prepared, parameters, emit));
    if (name === '') session.closeCursor(name);
    session.addCursor(name, cursor);
    this.portals.set(cursor, { prepared, formats });
    this.channel.out.begin('2').end();
  }

  private describe(message: Message): void {
    const { out } = this.channel;
    if (String.fromCharCode(message.byte()) === 'P') {
      const cursor = this.session.cursor(message.string());
      writeRowDescription(out, cursor.fields, this.portals.get(cursor)?.formats ?? []);
      return;
    }
    const { fields, parameterTypes } = this.session.statement(message.string()).describe();
    out.begin('t').int16(parameterTypes.length);
    for (const type of parameterTypes) out.int32(typeOid(type));
    out.end();
    writeRowDescription(out, fields, []);
  }

  private async execute(name: string, maxRows: number): Promise<void> {
    const { session, channel } = this;
    const cursor = session.cursor(name);
    const portal = this.portals.get(cursor);
    if (portal?.prepared.isEmpty) {
      channel.out.begin('I').end();
      return;
    }
    // Statements up to a Sync are one transaction. One that stands alone needs none, and can be rerun on a conflict.
    if ((await channel.peek()) !== 'S') session.transactions.beginImplicit();
    const limit = maxRows > 0 && cursor.fields ? maxRows : Infinity;
    const emit = this.emitter(cursor.fields, portal?.formats ?? []);
    if (!portal || (cursor as QueryCursor).isStarted) session.transactions.checkNotFailed();
    const count = await session.busy(portal?.prepared.text ?? '', () => cursor.fetch(limit, emit));
    const tag = cursor instanceof QueryCursor ? cursor.tag : 'SELECT 0';
    if (count === limit || tag === undefined) {
      channel.out.begin('s').end();
      return;
    }
    // After a suspension, the tag counts only the rows of this Execute.
    const ownTag = tag.startsWith('SELECT') ? `SELECT ${count}` : tag;
    channel.out.begin('C').string(ownTag).end();
  }

  private close(message: Message): void {
    if (String.fromCharCode(message.byte()) === 'P') this.session.closeCursor(message.string());
    else this.session.statements.delete(message.string());
    this.channel.out.begin('3').end();
  }

  private sync(): Promise<void> | undefined {
    this.isSkipping = false;
    const { session } = this;
    if (session.transactions.isImplicit) {
      return session.busy(session.activity.text, () => session.transactions.endImplicit()).then(() => this.ready());
    }
    if (!session.transactions.isOpen) session.closeCursors((cursor) => !cursor.isHeld);
    this.ready();
    return undefined;
  }

  private ready(): void {
    const { settings, transactions } = this.session;
    const { out } = this.channel;
    if (settings !== this.reported) {
      for (const { name, isReported } of SETTINGS.values()) {
        if (!isReported || settings.get(name) === this.reported?.get(name)) continue;
        out.begin('S').string(name).string(settings.get(name)).end();
      }
      this.reported = settings;
    }
    out.begin('Z').raw(transactions.status).end();
    this.channel.flush();
    const patience = transactions.status === 'I' ? 0 : settings.millis('idle_in_transaction_session_timeout');
    if (patience === 0) return;
    this.idleTimer = setTimeout(
      () => this.terminate(new SqlError('25P03', 'terminating connection due to idle-in-transaction timeout')),
      patience,
    );
  }

  private emitter(fields: Field[] | undefined, formats: readonly number[]): Emit {
    const writers = (fields ?? []).map(({ type }, index) =>
      valueWriter(this.session, type, formatAt(formats, index) === BINARY_FORMAT),
    );
    return (chunk) => this.sendRows(chunk, 0, writers);
  }

  private sendRows(chunk: StreamChunk, from: number, writers: ValueWriter[]): Promise<void> | undefined {
    const { out } = this.channel;
    for (let row = from; row < chunk.length; row++) {
      out.begin('D').int16(writers.length);
      for (let column = 0; column < writers.length; column++) {
        const datum = chunk.columns[column].get(row);
        out.value(datum === null ? null : writers[column](datum));
      }
      out.end();
      if (out.pendingBytes > SEND_BYTES) {
        return this.channel.drain(this.session.interrupts.signal).then(() => this.sendRows(chunk, row + 1, writers));
      }
    }
    return undefined;
  }
}

function checkFormats(kind: string, formats: number[], count: number): void {
  if (formats.length > 1 && formats.length !== count) {
    throw protocolViolation(`bind message has ${formats.length} ${kind} formats but ${count} are needed`);
  }
  const unknown = formats.find((format) => format > BINARY_FORMAT);
  if (unknown) throw new SqlError('22023', `unsupported format code: ${unknown}`);
}
