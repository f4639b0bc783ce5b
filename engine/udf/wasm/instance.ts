import type { SqlError } from '../../types/sql-error.js';
import { asFunctionError, functionError, invalidFunction, outOfMemory } from '../errors.js';
import type { Limits } from '../limits.js';
import { Meter } from '../meter.js';
import type { Instance } from '../sandbox.js';
import { Wasi } from './wasi.js';

/** A pointer and a length, which a function fills in. The input follows it. */
const SLICE_BYTES = 8;
const ALIGNMENT = 8;

/** A module that speaks the arrow-udf ABI: Arrow IPC files go in and come out through its own allocator. */
export class ModuleInstance implements Instance {
  isBroken = false;
  private readonly meter = new Meter();
  private readonly wasi = new Wasi(() => new DataView(this.memory.buffer), this.meter);
  private readonly exports: Record<string, unknown>;
  private readonly memory: WebAssembly.Memory;

  constructor(
    module: WebAssembly.Module,
    private readonly limits: Limits,
  ) {
    this.meter.start(limits.timeoutMs);
    this.exports = this.meter.instantiate(module, this.wasi.importsFor(module)).exports;
    if (!(this.exports.memory instanceof WebAssembly.Memory)) throw invalidFunction('the module exports no memory');
    this.memory = this.exports.memory;
    for (const name of ['alloc', 'dealloc'])
      if (typeof this.exports[name] !== 'function') throw invalidFunction(`the module exports no function ${name}`);
    if (this.exports._initialize) this.call('_initialize');
  }

  /** A scalar function gives one batch, and a table function any number. */
  run(symbol: string, isTable: boolean, input: Uint8Array, allowedMs: number): Uint8Array[] {
    this.wasi.output = '';
    this.meter.start(allowedMs);
    try {
      const size = SLICE_BYTES + input.length;
      const slice = this.call('alloc', size, ALIGNMENT) >>> 0;
      if (slice === 0) throw outOfMemory(this.limits);
      new Uint8Array(this.memory.buffer).set(input, slice + SLICE_BYTES);
      if (this.call(symbol, slice + SLICE_BYTES, input.length, slice) !== 0)
        throw functionError(Buffer.from(this.take(slice)).toString());
      const batches = isTable ? this.drain(slice) : [this.take(slice)];
      this.call('dealloc', slice, size, ALIGNMENT);
      return batches;
    } catch (thrown) {
      this.isBroken = true;
      throw this.explain(thrown);
    }
  }

  private call(name: string, ...args: number[]): number {
    return (this.exports[name] as (...args: number[]) => number)(...args);
  }

  private word(at: number): number {
    return new DataView(this.memory.buffer).getUint32(at, true);
  }

  /** Copies out what a slice points to, and frees it. */
  private take(slice: number): Uint8Array {
    const [at, length] = [this.word(slice), this.word(slice + 4)];
    const bytes = new Uint8Array(this.memory.buffer, at, length).slice();
    this.call('dealloc', at, length, 1);
    return bytes;
  }

  private drain(slice: number): Uint8Array[] {
    const iterator = this.word(slice);
    const batches: Uint8Array[] = [];
    for (let bytes = 0; ; ) {
      this.call('record_batch_iterator_next', iterator, slice);
      if (this.word(slice) === 0) break;
      bytes += this.word(slice + 4);
      if (bytes > this.limits.memoryBytes) throw outOfMemory(this.limits);
      batches.push(this.take(slice));
      this.meter.charge(0.1);
    }
    this.call('record_batch_iterator_drop', iterator);
    return batches;
  }

  /** Rust says what went wrong on its standard error, and then traps. */
  private explain(thrown: unknown): SqlError {
    const error = asFunctionError(thrown);
    const { output } = this.wasi;
    if (error === thrown || output === '') return error;
    if (/memory allocation of \d+ bytes failed/.test(output)) return outOfMemory(this.limits);
    const panic = /panicked at (.*):\n(.*)/.exec(output);
    return functionError(panic ? `panicked at ${panic[1]}: ${panic[2]}` : `${error.message}: ${output.trim()}`);
  }
}
