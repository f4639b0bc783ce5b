import { VnodeBitmap } from '../chunk/vnode-bitmap.js';
import { jobOfTable } from '../plan/table-schema.js';
import type { DataType } from '../types/data-type.js';

/** Some entries of one table within a segment: blocks, then their index. */
export interface Part {
  segment: string;
  offset: number;
  /** Of the blocks and the index together. */
  bytes: number;
  indexBytes: number;
  indexChecksum: number;
  entries: number;
  tombstones: number;
  firstVnode: number;
  lastVnode: number;
  /** No entry is higher in the column by which the table is cleaned. Absent if that is not known. */
  highest?: number;
  /** For a table with a retention: the epoch at which it is dropped. */
  expiresAt?: number;
  /** The version that added it. The parts of one tier are compacted together. */
  tier?: number;
  /** Where a small part is stored instead: in the manifest that committed it. `segment` is then only its name. */
  embedded?: { key: string; offset: number };
  /** A small part's bytes in base64, on their way to that manifest. */
  content?: string;
}

/** The key of the object that holds the part. */
export function objectOf({ segment, embedded }: Part): string {
  return embedded?.key ?? segment;
}

/** What can be stored as a part's `highest`. */
export function finite(value: number): number | undefined {
  return Number.isFinite(value) ? value : undefined;
}

export function totalBytes(parts: readonly { bytes: number }[]): number {
  return parts.reduce((sum, { bytes }) => sum + bytes, 0);
}

export interface LogPart extends Part {
  epoch: number;
}

/** In these vnodes, rows whose `column` is below `value` are no longer needed. */
export interface Cleaning {
  vnodes: string;
  column: number;
  /** The table's types, up to that column. */
  types: DataType[];
  /** In text form. */
  value: string;
}

export interface TableFiles {
  /** Oldest first. Of entries with one key, the newest counts. */
  parts: Part[];
  /** By epoch. */
  log: LogPart[];
  cleanings: Cleaning[];
}

type FilesByTable = [tableId: number, files: TableFiles][];

/** What one slot wrote for a checkpoint. */
export interface Upload {
  added: FilesByTable;
  /** It only notes that the clock has moved. Unless other work comes with it, it need not be committed. */
  isDroppable?: boolean;
}

export interface Compaction {
  tableId: number;
  /** The parts of these tiers, which are adjacent, give way to `parts`. */
  tiers: number[];
  parts: Part[];
}

export interface VersionDelta {
  id: number;
  added?: FilesByTable;
  compaction?: Compaction;
  dropJobs?: number[];
  /** Drops a table's log up to and including the epoch. */
  truncateLogs?: [tableId: number, epoch: number][];
  /** The `content` of the embedded parts that it adds, which meta tells its followers and does not store here. */
  contents?: [segment: string, content: string][];
}

/** The parts that a delta adds, by table. */
export function partsByTable({ added = [], compaction }: Partial<VersionDelta>): [tableId: number, parts: Part[]][] {
  const uploaded = added.map(([tableId, { parts, log }]): [number, Part[]] => [tableId, [...parts, ...log]]);
  return compaction ? [...uploaded, [compaction.tableId, compaction.parts]] : uploaded;
}

export function partsOf(delta: Partial<VersionDelta>): Part[] {
  return partsByTable(delta).flatMap(([, parts]) => parts);
}

const NO_FILES: TableFiles = { parts: [], log: [], cleanings: [] };

function withCleaning(cleanings: Cleaning[], newer: Cleaning): Cleaning[] {
  const taken = VnodeBitmap.parse(newer.vnodes);
  const older = cleanings.flatMap((cleaning) => {
    const left =
      cleaning.vnodes === newer.vnodes ? VnodeBitmap.NONE : VnodeBitmap.parse(cleaning.vnodes).without(taken);
    return left.size === 0 ? [] : [{ ...cleaning, vnodes: left.toString() }];
  });
  return [...older, newer];
}

/** The files of every table at one moment. It never changes. */
export class Version {
  static readonly EMPTY = new Version(0, new Map());

  private constructor(
    readonly id: number,
    readonly tables: ReadonlyMap<number, TableFiles>,
  ) {}

  static fromJSON({ id, tables }: ReturnType<Version['toJSON']>): Version {
    return new Version(id, new Map(tables));
  }

  toJSON(): { id: number; tables: FilesByTable } {
    return { id: this.id, tables: [...this.tables] };
  }

  files(tableId: number): TableFiles {
    return this.tables.get(tableId) ?? NO_FILES;
  }

  tableBytes(tableId: number): number {
    return totalBytes(this.files(tableId).parts);
  }

  /** False once the table is dropped, or a compaction whose commit was in doubt has taken some of them. */
  hasInputsOf({ tableId, tiers }: Compaction): boolean {
    const present = new Set(this.files(tableId).parts.map(({ tier }) => tier));
    return tiers.every((tier) => present.has(tier));
  }

  allParts(): Part[] {
    return [...this.tables.values()].flatMap(({ parts, log }) => [...parts, ...log]);
  }

  apply({ id, added = [], compaction, dropJobs = [], truncateLogs = [] }: VersionDelta): Version {
    if (id <= this.id) return this;
    if (id !== this.id + 1) throw new Error(`version ${id} cannot follow version ${this.id}`);
    const tables = new Map(this.tables);
    for (const [tableId, files] of added) {
      const { parts, log, cleanings } = tables.get(tableId) ?? NO_FILES;
      tables.set(tableId, {
        parts: parts.concat(files.parts.map((part) => ({ ...part, tier: id }))),
        log: files.log.length === 0 ? log : log.concat(files.log).sort((a, b) => a.epoch - b.epoch),
        cleanings: files.cleanings.reduce(withCleaning, cleanings),
      });
    }
    const compacted = compaction && tables.get(compaction.tableId);
    if (compacted) {
      const isInput = (part: Part): boolean => compaction.tiers.includes(part.tier as number);
      const outputs = compaction.parts.map((part) => ({ ...part, tier: id }));
      const parts = compacted.parts
        .filter((part) => !isInput(part))
        .toSpliced(compacted.parts.findIndex(isInput), 0, ...outputs);
      tables.set(compaction.tableId, { ...compacted, parts });
    }
    for (const [tableId, epoch] of truncateLogs) {
      const files = tables.get(tableId);
      if (files) tables.set(tableId, { ...files, log: files.log.filter((part) => part.epoch > epoch) });
    }
    if (dropJobs.length > 0)
      for (const tableId of tables.keys()) if (dropJobs.includes(jobOfTable(tableId))) tables.delete(tableId);
    return new Version(id, tables);
  }
}
