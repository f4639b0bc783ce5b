import { setTimeout as sleep } from 'node:timers/promises';
import type { Row } from '../../types/datum.js';
import type { ConnectorConfig, ConnectorContext, SinkBatch, SinkConnector, SinkWriter } from '../connector.js';
import { csvLine, csvRowEncoder, withoutFormula } from '../formats/row-csv.js';
import { jsonRowEncoder } from '../formats/row-json.js';
import { type OptionsOf, readOptions } from '../options.js';
import { insertsOf } from '../sink-mode.js';
import type { Folder } from './folder.js';
import { openFolder } from './open-folder.js';
import { CSV_WRITING, WRITING } from './options.js';

const MAX_FILE_BYTES = 64 << 20;
const PREFIX_LENGTHS = { none: 0, month: 7, day: 10, hour: 13 };

/** The lines of a file that is yet to be made. */
interface Draft {
  name: string;
  lines: string[];
  bytes: number;
}

/**
 * The rows of a sink form one sequence that is the same whenever it is read. A file holds a stretch of it, is named after
 * its first row, and is made only if that name is free. So a writer that is given rows again finds their file, and
 * passes over as many bytes as that has; and of two writers at once only one can make each file.
 */
class FileWriter implements SinkWriter {
  private readonly options: OptionsOf<typeof WRITING>;
  private folder: Folder | undefined;
  private readonly header: string;
  private readonly encode: (row: Row) => string;
  private readonly closed = new AbortController();
  /** Until it finds a name free, the files may be there already. */
  private isRepeating = true;

  constructor(
    private readonly config: ConnectorConfig,
    private readonly context: ConnectorContext,
  ) {
    const { columns, format } = config;
    const { delimiter, without_header: isBare, escape_formulas } = readOptions(CSV_WRITING, format?.options);
    const guard = escape_formulas ? withoutFormula : String;
    const isCsv = format?.encode === 'csv';
    const names = columns.map(({ name }) => guard(name));
    this.options = readOptions(WRITING, config.options);
    this.header = isCsv && !isBare ? `${csvLine(names, delimiter)}\n` : '';
    this.encode = isCsv
      ? csvRowEncoder(columns, context.timeZone, delimiter, guard)
      : jsonRowEncoder(columns, context.timeZone);
  }

  async open(): Promise<void> {
    this.folder = await openFolder(this.config, this.context);
    if (this.closed.signal.aborted) this.folder.close();
    await this.folder.prepare(this.pathOf(this.config.identity));
  }

  async deliver(batch: SinkBatch): Promise<number | undefined> {
    const began = performance.now();
    const folder = this.folder as Folder;
    const { max_row_count: maxRows = Infinity, rollover_seconds: rollover } = this.options;
    let [lastEpoch, ordinal] = [batch.from, 0];
    // The last place where both a file and an epoch ended.
    let boundary = batch.from;
    let draft: Draft | undefined;
    let found = { name: '', bytesLeft: 0 };
    for await (const { epoch, chunk } of batch.changes()) {
      if (epoch !== lastEpoch && !draft && found.bytesLeft === 0) boundary = lastEpoch;
      if (epoch !== lastEpoch) [lastEpoch, ordinal] = [epoch, 0];
      for (const row of insertsOf(chunk).rows()) {
        if (!draft && found.bytesLeft === 0) {
          const name = this.nameOf(epoch, ordinal);
          found = { name, bytesLeft: await this.rowBytesIn(folder, name) };
          if (found.bytesLeft === 0) draft = { name, lines: [], bytes: 0 };
        }
        ordinal++;
        const line = `${this.encode(row)}\n`;
        if (!draft) {
          found.bytesLeft -= Buffer.byteLength(line);
          continue;
        }
        draft.bytes += line.length;
        if (draft.lines.push(line) < maxRows && draft.bytes < MAX_FILE_BYTES) continue;
        await this.create(folder, draft);
        draft = undefined;
      }
    }
    if (found.bytesLeft > 0 && boundary > batch.from) return boundary;
    if (found.bytesLeft !== 0) throw new Error(`the file "${found.name}" does not end where its rows do`);
    if (draft) await this.create(folder, draft);
    // What is committed meanwhile goes into one file.
    const rest = began + rollover * 1000 - performance.now();
    if (!this.isRepeating && rest > 0) await sleep(rest, undefined, { signal: this.closed.signal });
    return undefined;
  }

  async close(): Promise<void> {
    this.closed.abort();
    this.folder?.close();
  }

  /** Names sort in the order of their rows. */
  private nameOf(epoch: number, ordinal: number): string {
    const { identity, format } = this.config;
    const time = new Date(epoch / 1000).toISOString();
    const name = `${identity}-${epoch}-${String(ordinal).padStart(10, '0')}.${format?.encode === 'csv' ? 'csv' : 'jsonl'}`;
    const partition = time.slice(0, PREFIX_LENGTHS[this.options.path_partition_prefix]);
    return this.pathOf(partition, name);
  }

  private pathOf(...names: string[]): string {
    const folder = this.config.options.find(([name]) => name === 's3.path')?.[1] ?? '';
    return [...folder.split('/'), ...names].filter(Boolean).join('/');
  }

  /** 0 if there is no such file. */
  private async rowBytesIn(folder: Folder, name: string): Promise<number> {
    const file = this.isRepeating ? await folder.open(name) : undefined;
    await file?.close();
    this.isRepeating = file !== undefined;
    return file ? file.size - Buffer.byteLength(this.header) : 0;
  }

  private async create(folder: Folder, { name, lines }: Draft): Promise<void> {
    if (!(await folder.create(name, Buffer.from(this.header + lines.join('')))))
      throw new Error(`another writer has made the file "${name}"`);
  }
}

export const fileSink: SinkConnector = { createWriter: (config, context) => new FileWriter(config, context) };
