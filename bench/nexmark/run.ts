export interface Settings {
  slots: number;
  checkpointMs: number;
  memoryMebibytes: number;
}

export interface Measurement {
  seconds: number;
  cpuSeconds: number;
  peakBytes: number;
  /** The mean time that a checkpoint took. */
  barrierSeconds: number;
}
