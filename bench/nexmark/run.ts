import type { StoreKind } from '../stores.js';

export interface Settings {
  slots: number;
  checkpointMs: number;
  memoryMebibytes: number;
  /** Holds Weir's compute process to this many. */
  cores?: number;
  /** Weir's. By default a directory. */
  store?: StoreKind;
}

export const DEFAULTS: Settings = { slots: 2, checkpointMs: 5000, memoryMebibytes: 12_288 };

export const COMMON_OPTIONS = {
  json: { type: 'boolean' },
  events: { type: 'string', default: '10000000' },
  query: { type: 'string', multiple: true },
} as const;

export interface Measurement {
  seconds: number;
  cpuSeconds: number;
  peakBytes: number;
  /** The mean time that a checkpoint took. */
  barrierSeconds: number;
}
