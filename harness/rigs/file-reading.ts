import { appendFileSync, mkdirSync, mkdtempSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { DELETE } from '../../engine/chunk/stream-chunk.js';
import type { ConnectorConfig, SourceContext, SourceReader } from '../../engine/connectors/connector.js';
import { fileSource } from '../../engine/connectors/files/source.js';
import type { DataType } from '../../engine/types/data-type.js';
import { formatDatum } from '../../engine/types/text.js';

export interface ReadingOptions {
  encode?: string;
  options?: Record<string, string>;
  primaryKey?: number[];
  /** The rows asked for at a time. */
  maxRows?: number;
  /** Starts a new reader from the offsets after every chunk. */
  restarts?: boolean;
}

/** A directory and the reader of its files, driven as an actor drives it. Rows are their values' text, joined by `|`. */
export class FileReading {
  readonly directory = mkdtempSync(join(tmpdir(), 'weir-files-'));
  readonly rows: string[] = [];
  readonly errors: string[] = [];
  readonly config: ConnectorConfig;
  reader: SourceReader;
  private readonly offsets = new Map<string, string>();
  private readonly splits = new Set<string>();
  private writes = 0;

  constructor(
    columns: Record<string, DataType>,
    private readonly settings: ReadingOptions = {},
  ) {
    this.config = {
      options: Object.entries({ connector: 'posix_fs', 'posix_fs.root': this.directory, ...settings.options }),
      format: { format: 'plain', encode: settings.encode ?? 'csv', options: [] },
      columns: Object.entries(columns).map(([name, type]) => ({ name, type })),
      primaryKey: settings.primaryKey ?? [],
      notNull: settings.primaryKey,
      identity: 'test',
    };
    this.reader = this.createReader();
  }

  /** Unless it is `fresh`, the file looks as if its writer had long finished. */
  write(name: string, content: string | Uint8Array, { append = false, fresh = false } = {}): this {
    const path = join(this.directory, name);
    mkdirSync(dirname(path), { recursive: true });
    (append ? appendFileSync : writeFileSync)(path, content);
    if (!fresh) utimesSync(path, ++this.writes, this.writes);
    if (!this.splits.has(name)) this.reader.addSplit(name, undefined);
    this.splits.add(name);
    return this;
  }

  /** By default, until every file is read or one is stuck. */
  async read(isDone = (): unknown => this.reader.isAtEnd || this.reader.error): Promise<this> {
    const deadline = Date.now() + 30_000;
    for (let idle = 0; !isDone(); ) {
      if (Date.now() > deadline) throw new Error(`still reading, after ${this.rows.length} rows: ${this.reader.error}`);
      const chunk = await this.reader.poll(this.settings.maxRows ?? 4096);
      idle = chunk ? 0 : idle + 1;
      if (!chunk) await (idle < 200 ? nextTurn() : sleep(2));
      for (const [index, row] of chunk?.rows().entries() ?? []) {
        const texts = row.map((datum, i) => (datum === null ? '∅' : formatDatum(datum, this.config.columns[i].type)));
        this.rows.push((chunk?.compact().ops[index] === DELETE ? 'delete ' : '') + texts.join('|'));
      }
      if (chunk?.length && this.settings.restarts) await this.restart();
    }
    return this;
  }

  async restart(): Promise<void> {
    for (const [split, offset] of this.reader.takeOffsets()) this.offsets.set(split, offset);
    await this.reader.close();
    this.reader = this.createReader();
    for (const split of this.splits) this.reader.addSplit(split, this.offsets.get(split));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.reader.close();
    rmSync(this.directory, { recursive: true, force: true });
  }

  private createReader(): SourceReader {
    const { columns } = this.config;
    const context: SourceContext = {
      fields: columns,
      types: columns.map(({ type }) => type),
      timeZone: 'UTC',
      takesDeletes: this.config.primaryKey.length > 0,
      wake: () => {},
      reportBadRecord: ({ position, message }) => void this.errors.push(`${position}: ${message}`),
    };
    return fileSource.createReader(this.config, context);
  }
}
