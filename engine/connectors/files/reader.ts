import type { NumberColumn } from '../../chunk/column.js';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { messageOf, SqlError } from '../../types/sql-error.js';
import type { ConnectorConfig, SourceContext, SourceReader } from '../connector.js';
import { Door } from '../door.js';
import { Ambiguity } from '../formats/ambiguity.js';
import { Epochs, type Guesses } from '../formats/epochs.js';
import { PathValues } from '../formats/path-values.js';
import { TypedText } from '../formats/typed-text.js';
import { readOptions } from '../options.js';
import { type Cursor, newCursor, storedCursor } from './cursor.js';
import { FileChanged, FileReplaced } from './errors.js';
import type { Folder } from './folder.js';
import { withFileName, withoutFileName } from './included-name.js';
import { listFiles } from './listing.js';
import { openFolder } from './open-folder.js';
import { READING } from './options.js';
import type { FileFormat, Pass, Stretch } from './pass.js';
import { readTextFile } from './text-file.js';

/** Files that are fetched while the first of them is decoded. */
const OPEN_FILES = 4;
/** Under a watermark, files that are read side by side, in step by event time. */
const MERGED_FILES = 16;
/** Below the size from which the allocator maps fresh pages for each buffer. */
const MAX_BLOCK_BYTES = 2_000_000;
const ALL_BLOCKS_BYTES = 8 << 20;
const WATCH_MS = 250;
const RETRY_MS = 1000;

interface TrackedFile {
  name: string;
  cursor: Cursor;
  /** The version that cannot be read on. It is tried again once it changes. */
  stuckAt?: string;
  /** When to try again, changed or not. */
  retryAt?: number;
}

interface Reading {
  file: TrackedFile;
  stretches: AsyncGenerator<Stretch, void>;
  stretch?: Stretch;
  /** The latest event time among its rows so far. */
  time: number;
}

function latestIn({ values, nulls }: NumberColumn, since: number): number {
  let latest = since;
  for (let row = 0; row < values.length; row++) if (values[row] > latest && nulls?.[row] !== 1) latest = values[row];
  return latest;
}

/** Reads its files one after the other, and again from where it was when one has changed. */
export class FileReader implements SourceReader {
  lastSplit: string | undefined;
  private readonly options: Pass['options'];
  private readonly files = new Map<string, TrackedFile>();
  private readonly waiting = new Set<TrackedFile>();
  private readonly moved = new Set<TrackedFile>();
  private readonly problems = new Map<TrackedFile, string>();
  /** Of the files that were read, for a file whose own values tell nothing. */
  private guesses: Guesses = {};
  private readings: Reading[] = [];
  private folder: Promise<Folder> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(
    private readonly config: ConnectorConfig,
    private readonly context: SourceContext,
  ) {
    const encoding = config.format?.options.filter(([name]) => !config.options.some(([other]) => other === name));
    this.options = readOptions(READING, [...config.options, ...(encoding ?? [])]);
    this.watchSoon();
  }

  get error(): string | undefined {
    const [first] = this.problems.values();
    return this.problems.size > 1 ? `${first} (and ${this.problems.size - 1} more files)` : first;
  }

  addSplit(name: string, offset: string | undefined): void {
    const file = { name, cursor: storedCursor(offset, this.config.reload) };
    this.files.set(name, file);
    this.guesses = { ...file.cursor.guesses, ...this.guesses };
    if (file.cursor.finished === undefined) this.waiting.add(file);
  }

  removeSplit(name: string): void {
    const file = this.files.get(name);
    if (!file) return;
    this.files.delete(name);
    for (const files of [this.waiting, this.moved, this.problems]) files.delete(file);
    for (const reading of this.readings) if (reading.file === file) this.end(reading);
  }

  poll(maxRows: number): StreamChunk | undefined {
    for (const file of this.waiting) {
      if (!this.hasRoom) break;
      this.waiting.delete(file);
      this.readings.push({ file, stretches: this.read(file), time: -Infinity });
      this.fetch(this.readings[this.readings.length - 1]);
    }
    const reading = this.slowest;
    if (!reading?.stretch) return undefined;
    this.moved.add(reading.file);
    this.lastSplit = reading.file.name;
    const chunk = reading.stretch(maxRows);
    const { eventTime } = this.context;
    if (!chunk) this.fetch(reading);
    else if (eventTime !== undefined) reading.time = latestIn(chunk.columns[eventTime] as NumberColumn, reading.time);
    return chunk && withFileName(chunk, reading.file.name, this.config, this.context);
  }

  takeOffsets(): [split: string, offset: string][] {
    const offsets = [...this.moved].map(({ name, cursor }): [string, string] => [name, JSON.stringify(cursor)]);
    this.moved.clear();
    return offsets;
  }

  get isAtEnd(): boolean {
    return [...this.files.values()].every(({ cursor }) => cursor.finished !== undefined);
  }

  get heldAt(): number | undefined {
    return this.waiting.size > 0 && this.hasRoom ? -Infinity : this.slowest?.time;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    for (const name of this.files.keys()) this.removeSplit(name);
    (await this.folder)?.close();
  }

  private get mostOpen(): number {
    return this.context.eventTime === undefined ? OPEN_FILES : MERGED_FILES;
  }

  private get hasRoom(): boolean {
    return this.readings.length < this.mostOpen;
  }

  /** Without event times, the first. */
  private get slowest(): Reading | undefined {
    return this.readings.reduce((slowest, other) => (other.time < slowest.time ? other : slowest), this.readings[0]);
  }

  private fetch(reading: Reading): void {
    reading.stretch = undefined;
    void reading.stretches.next().then(({ value }) => {
      if (value) reading.stretch = value;
      else this.end(reading);
      this.context.wake();
    });
  }

  private end(reading: Reading): void {
    this.readings = this.readings.filter((other) => other !== reading);
    void reading.stretches.return();
  }

  /** Never throws. How it ended takes effect in a last stretch: within `poll`, and so never behind a barrier. */
  private async *read(file: TrackedFile): AsyncGenerator<Stretch, void> {
    let pass: Pass | undefined;
    let outcome: () => void;
    try {
      pass = await this.open(file);
      const version = pass?.file.version ?? '';
      // A listing may be older than the last reading.
      if (version === (file.stuckAt ?? file.cursor.finished)) return;
      if (pass) yield* this.readOrReread(file, pass);
      outcome = () => this.finish(file, version);
    } catch (error) {
      outcome = () => this.interrupt(file, error, pass);
    } finally {
      await pass?.file.close().catch(() => {});
    }
    yield () => void outcome();
  }

  private async *readOrReread(file: TrackedFile, pass: Pass): AsyncGenerator<Stretch, void> {
    const isParquet = this.config.format?.encode === 'parquet';
    const format: FileFormat = isParquet ? (await import('./parquet-file.js')).readParquetFile : readTextFile;
    try {
      yield* format(pass);
    } catch (error) {
      if (!(error instanceof FileReplaced)) throw error;
      if (!pass.isSettled) throw new FileChanged();
      if ((this.options.on_replace ?? (this.config.primaryKey.length > 0 ? 'reread' : 'skip')) === 'skip') {
        const remedy = `REFRESH TABLE reloads it, and on_replace = 'reread' would add all its rows`;
        throw new SqlError('55000', `the file has changed in the part that was read; ${remedy}`);
      }
      file.cursor = { ...newCursor(this.config.reload), guesses: file.cursor.guesses };
      yield* format({ ...pass, cursor: file.cursor });
    }
  }

  private async open({ name, cursor }: TrackedFile): Promise<Pass | undefined> {
    const { options } = this;
    const { config, context } = withoutFileName(this.config, this.context);
    this.folder ??= openFolder(config, context);
    const file = await (await this.folder).open(name);
    if (!file) return undefined;
    // A time far ahead comes from another clock, and says nothing.
    const isFresh = Math.abs(Date.now() - (file.writtenAt ?? 0)) < options['settle.interval.sec'] * 1000;
    const path = new PathValues(name, config.columns, new TypedText(options, context.timeZone, () => []).parse);
    const door = new Door(config, context.fields);
    cursor.guesses ??= {};
    return {
      file,
      epochs: new Epochs(options.timestamp_unit, cursor.guesses, this.guesses),
      path,
      admit: (chunk) => door.admit(path.fill(chunk, context.fields)),
      cursor,
      isSettled: !isFresh,
      maxBlockBytes: Math.min(MAX_BLOCK_BYTES, ALL_BLOCKS_BYTES / Math.min(this.files.size, this.mostOpen)),
      config,
      options,
      context,
      stopsAt: (error) => options.on_error === 'fail' || error instanceof Ambiguity,
      skip: ({ code, message }, place) => context.reportBadRecord({ code, message, position: `${name}, ${place}` }),
    };
  }

  private finish(file: TrackedFile, version: string): void {
    file.cursor.finished = version;
    this.guesses = { ...this.guesses, ...file.cursor.guesses };
    file.stuckAt = undefined;
    this.problems.delete(file);
  }

  private interrupt(file: TrackedFile, error: unknown, pass: Pass | undefined): void {
    file.cursor.finished = undefined;
    file.stuckAt = undefined;
    // Unless a record is at fault, what is wrong with a file that is still being written may be just that.
    if (error instanceof FileChanged || (error instanceof SqlError && !error.detail && pass?.isSettled === false)) {
      file.retryAt = performance.now();
      return;
    }
    const position = error instanceof SqlError && error.detail ? `${file.name}, ${error.detail}` : file.name;
    const problem = `${position}: ${messageOf(error)}`;
    const isNews = problem !== this.problems.get(file);
    this.problems.set(file, problem);
    if (error instanceof SqlError && pass) {
      file.stuckAt = pass.file.version;
      if (isNews) this.context.reportBadRecord({ code: error.code, message: error.message, position, isAwaited: true });
    } else file.retryAt = performance.now() + RETRY_MS;
  }

  private watchSoon(): void {
    // A watch goes through every file, so with many it comes less often.
    if (!this.isClosed) this.timer = setTimeout(() => void this.watch(), Math.max(WATCH_MS, this.files.size / 20));
  }

  private async watch(): Promise<void> {
    // A listing that fails is reported by meta, which asks for it too.
    const listing = await listFiles(this.config, this.context).catch(() => undefined);
    const now = performance.now();
    for (const file of this.files.values()) {
      const version = listing?.get(file.name);
      const isDue =
        file.retryAt === undefined
          ? version !== undefined && version !== (file.stuckAt ?? file.cursor.finished)
          : file.retryAt <= now;
      if (!isDue || this.readings.some((reading) => reading.file === file)) continue;
      file.retryAt = undefined;
      this.waiting.add(file);
    }
    if (this.waiting.size > 0) this.context.wake();
    this.watchSoon();
  }
}
