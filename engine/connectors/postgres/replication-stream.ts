import { SqlError } from '../../types/sql-error.js';
import { type Connection, quoted } from './connection.js';
import type { CdcSettings } from './options.js';
import { formatLsn, type Lsn } from './pgoutput.js';

const [DATA, KEEPALIVE, STATUS] = Buffer.from('wkr');
const DATA_HEADER_BYTES = 25;
const STATUS_INTERVAL_MS = 1000;
const POSTGRES_EPOCH_MS = Date.UTC(2000, 0, 1);

export interface StreamListener {
  onStart(): void;
  /** A pgoutput message, valid only during the call. */
  onMessage(message: Buffer): void;
  /** The server has sent every transaction that commits before this position. */
  onProgress(lsn: Lsn): void;
  /** What the slot may forget. */
  durableLsn(): Lsn;
}

/** PostgreSQL's streaming replication protocol, over one connection. */
export class ReplicationStream {
  private heardAt = performance.now();
  private sentUpTo: Lsn = 0n;
  private isStarted = false;
  private isPaused = false;

  constructor(
    private readonly connection: Connection,
    private readonly settings: CdcSettings,
    private readonly listener: StreamListener,
  ) {}

  /** Ends only by failing, also when its connection is closed. */
  async run(from: Lsn): Promise<never> {
    const { connection, settings } = this;
    const { wire } = connection;
    wire.once('replicationStart', () => {
      this.isStarted = true;
      this.listener.onStart();
      this.sendStatus(true);
    });
    wire.on('copyData', ({ chunk }: { chunk: Buffer }) => {
      try {
        if (!wire.stream.destroyed) this.receive(chunk);
      } catch (error) {
        connection.fail(error as Error);
      }
    });
    const timer = setInterval(() => this.tick(), Math.min(STATUS_INTERVAL_MS, settings['timeout.ms'] / 4));
    try {
      // A replication command has no escape strings.
      const publication = `'${quoted(settings.publication).replaceAll("'", "''")}'`;
      await connection.queryPatiently(
        `START_REPLICATION SLOT ${quoted(settings.slot)} LOGICAL ${formatLsn(from)} (proto_version '1', publication_names ${publication})`,
      );
      throw new SqlError('08001', `PostgreSQL at ${settings.hostname}:${settings.port} ended the replication stream`);
    } finally {
      clearInterval(timer);
    }
  }

  /** Leaves further messages with the server, but for those already on their way. */
  setPaused(isPaused: boolean): void {
    if (isPaused === this.isPaused) return;
    this.isPaused = isPaused;
    this.heardAt = performance.now();
    this.connection.wire.stream[isPaused ? 'pause' : 'resume']();
  }

  private tick(): void {
    const isSilent = !this.isPaused && performance.now() - this.heardAt > this.settings['timeout.ms'];
    if (isSilent) this.connection.failAsSilent();
    else if (this.isStarted) this.sendStatus(!this.isPaused);
  }

  private receive(chunk: Buffer): void {
    this.heardAt = performance.now();
    if (chunk[0] === DATA) this.listener.onMessage(chunk.subarray(DATA_HEADER_BYTES));
    else if (chunk[0] === KEEPALIVE) {
      this.sentUpTo = chunk.readBigUInt64BE(1);
      this.listener.onProgress(this.sentUpTo);
      // A server that shuts down waits for all it sent to be flushed, unless the client names no flushed position.
      if (chunk[17] === 1) this.sendStatus(false, 0n);
    }
  }

  private sendStatus(wantsReply: boolean, flushed = this.listener.durableLsn()): void {
    const status = Buffer.alloc(34);
    status[0] = STATUS;
    status.writeBigUInt64BE(this.sentUpTo, 1);
    status.writeBigUInt64BE(flushed, 9);
    status.writeBigUInt64BE(flushed, 17);
    status.writeBigInt64BE(BigInt(Date.now() - POSTGRES_EPOCH_MS) * 1000n, 25);
    status[33] = Number(wantsReply);
    this.connection.wire.sendCopyFromChunk(status);
  }
}
