import { randomFillSync } from 'node:crypto';
import { functionError, invalidFunction } from '../errors.js';
import type { Meter } from '../meter.js';

const MODULE = 'wasi_snapshot_preview1';
const ERRNO = { success: 0, badDescriptor: 8, notImplemented: 52 };
const KEPT_OUTPUT_BYTES = 2000;
const MAX_WRITE_PARTS = 1024;
/** What one call may be charged: enough for any, and little if the thread was only waiting for a core. */
const MAX_CALL_MS = 0.1;

/** A WASI with a clock and randomness, and no files, network or environment. What a module prints explains its panic. */
export class Wasi {
  output = '';

  constructor(
    private readonly memory: () => DataView,
    private readonly meter: Meter,
  ) {}

  importsFor(module: WebAssembly.Module): WebAssembly.Imports {
    const calls = this.calls();
    const functions = WebAssembly.Module.imports(module).map(({ module: from, name, kind }) => {
      if (from !== MODULE || kind !== 'function')
        throw invalidFunction(`the module imports ${from}.${name}, which is no part of WASI preview 1`);
      const refusal = name.startsWith('fd_') || name.startsWith('path_') ? ERRNO.badDescriptor : ERRNO.notImplemented;
      const call = calls.get(name) ?? (() => refusal);
      const metered = (...args: unknown[]): number => {
        const result = call(...args.map((arg) => Number(arg) >>> 0));
        this.meter.charge(MAX_CALL_MS);
        return result ?? ERRNO.success;
      };
      return [name, metered];
    });
    return { [MODULE]: Object.fromEntries(functions) };
  }

  private calls(): Map<string, (...args: number[]) => number | undefined> {
    const bytesAt = (at: number, length: number): Buffer => Buffer.from(this.memory().buffer, at, length);
    const noneOf = (countAt: number, sizeAt: number): undefined => {
      for (const at of [countAt, sizeAt]) this.memory().setUint32(at, 0, true);
    };
    return new Map(
      Object.entries({
        args_sizes_get: noneOf,
        environ_sizes_get: noneOf,
        args_get: () => ERRNO.success,
        environ_get: () => ERRNO.success,
        sched_yield: () => ERRNO.success,
        clock_time_get: (clock: number, _precision: number, at: number): undefined => {
          this.memory().setBigUint64(at, clock === 0 ? BigInt(Date.now()) * 1_000_000n : process.hrtime.bigint(), true);
        },
        random_get: (at: number, length: number): undefined => {
          randomFillSync(bytesAt(at, length));
        },
        proc_exit: (status: number): never => {
          throw functionError(`exited with status ${status}`);
        },
        fd_write: (descriptor: number, parts: number, count: number, writtenAt: number): number => {
          if (descriptor !== 1 && descriptor !== 2) return ERRNO.badDescriptor;
          const memory = this.memory();
          let written = 0;
          for (let i = 0; i < Math.min(count, MAX_WRITE_PARTS); i++) {
            const bytes = bytesAt(memory.getUint32(parts + 8 * i, true), memory.getUint32(parts + 8 * i + 4, true));
            if (descriptor === 2 && this.output.length < KEPT_OUTPUT_BYTES)
              this.output += bytes.toString('utf8', 0, KEPT_OUTPUT_BYTES);
            written += bytes.length;
          }
          memory.setUint32(writtenAt, written, true);
          return ERRNO.success;
        },
      }),
    );
  }
}
