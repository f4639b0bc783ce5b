import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { Counter, Gauge, type Registry } from 'prom-client';

const TALLIES = [
  'get',
  'put',
  'list',
  'delete',
  'read',
  'written',
  'retry',
  'hedge',
  'hit',
  'miss',
  'cacheErrors',
  'cacheBytes',
] as const;
type Tally = (typeof TALLIES)[number];

// The threads of a process share the tallies: each inherits this memory from the thread that starts it.
const SHARED_AS = 'weir store tallies';
const memory = (getEnvironmentData(SHARED_AS) as SharedArrayBuffer) ?? new SharedArrayBuffer(TALLIES.length * 8);
setEnvironmentData(SHARED_AS, memory);
const tallies = new BigInt64Array(memory);

export function tally(name: Tally, amount = 1): void {
  Atomics.add(tallies, TALLIES.indexOf(name), BigInt(amount));
}

function totalOf(name: Tally): number {
  return Number(Atomics.load(tallies, TALLIES.indexOf(name)));
}

/** Adds the series of this process's traffic with the store. */
export function registerStoreMetrics(registry: Registry, processName: string): void {
  const own = { process: processName };
  const registers = [registry];
  const counter = (name: string, help: string, label: string | undefined, values: Tally[]): void =>
    void new Counter({
      name,
      help,
      labelNames: label ? ['process', label] : ['process'],
      registers,
      collect() {
        this.reset();
        for (const value of values) this.inc(label ? { ...own, [label]: value } : own, totalOf(value));
      },
    });
  counter('weir_store_requests_total', 'Requests sent to the store', 'operation', ['get', 'put', 'list', 'delete']);
  counter('weir_store_bytes_total', 'Bytes read from and written to the store', 'direction', ['read', 'written']);
  counter('weir_store_repeated_requests_total', 'Requests that were sent again', 'kind', ['retry', 'hedge']);
  counter('weir_store_cache_reads_total', 'Reads of the local copy of the store', 'result', ['hit', 'miss']);
  counter('weir_store_cache_errors_total', 'Times that the local copy was damaged or failed', undefined, [
    'cacheErrors',
  ]);
  new Gauge({
    name: 'weir_store_cache_bytes',
    help: 'Bytes in the disk cache',
    labelNames: ['process'],
    registers,
    collect() {
      this.set(own, totalOf('cacheBytes'));
    },
  });
}
