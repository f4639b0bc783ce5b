import { Timeout } from './errors.js';
import { METER_TABLE, START_FUNCTION } from './wasm/instrument.js';

/** Calls and turns of loops between two looks at the clock. */
const FUEL = 5000;
/** More time than that much fuel takes. The rest of a longer gap went to other threads, and is not charged. */
const MAX_MS_PER_FUEL = 0.5 / FUEL;
/** Code that is slow for its fuel is stopped by the wall clock, this much later. */
const WALL_CLOCK_SLACK_MS = 4000;

/**
 * A table holds only WebAssembly's own functions, so the host's passes through this module:
 * `(module (import "m" "f" (func (param i32) (result i32))) (export "f" (func 0)))`.
 */
const ADAPTER = Buffer.from('0061736d0100000001060160017f017f020701016d0166000007050101660000', 'hex');
let adapter: WebAssembly.Module | undefined;

let totalMs = 0;

/** All that this thread's meters have charged. */
export function meteredMs(): number {
  return totalMs;
}

/** The clock of one instance of an instrumented module. */
export class Meter {
  private usedMs = 0;
  private allowedMs = 0;
  private deadline = 0;
  private lastLook = 0;

  /** @param graceMs How long an instance that watches `isExpired` gets to stop by itself. */
  constructor(private readonly graceMs = 0) {}

  get isExpired(): boolean {
    return this.usedMs > this.allowedMs;
  }

  start(allowedMs: number): void {
    this.usedMs = 0;
    this.allowedMs = allowedMs;
    this.lastLook = performance.now();
    this.deadline = this.lastLook + allowedMs + WALL_CLOCK_SLACK_MS;
  }

  instantiate(module: WebAssembly.Module, imports: WebAssembly.Imports): WebAssembly.Instance {
    const instance = new WebAssembly.Instance(module, imports);
    adapter ??= new WebAssembly.Module(ADAPTER);
    const refuel = new WebAssembly.Instance(adapter, { m: { f: (left: number) => this.refuel(left) } }).exports.f;
    (instance.exports[METER_TABLE] as WebAssembly.Table).set(0, refuel);
    (instance.exports[START_FUNCTION] as (() => void) | undefined)?.();
    return instance;
  }

  /** Charges the time since the last look, for work done on the instance's behalf. */
  charge(atMostMs: number): void {
    const now = performance.now();
    const ms = Math.min(now - this.lastLook, atMostMs);
    this.usedMs += ms;
    totalMs += ms;
    this.lastLook = now;
    if (this.usedMs > this.allowedMs + this.graceMs || now > this.deadline) throw new Timeout();
  }

  private refuel(left: number): number {
    this.charge((FUEL - left) * MAX_MS_PER_FUEL);
    return FUEL;
  }
}
