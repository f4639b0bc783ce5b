import { setTimeout as sleep } from 'node:timers/promises';
import { percentile, printTable } from '../figures.js';
import { Orders } from '../orders.js';
import { withCluster } from '../stores.js';

const WRITE_ROWS = 1000;
const WINDOWS_A_SIDE = 6;

interface Window {
  /** Of its start, counted from the request for the move. */
  second: number;
  rowsPerSecond: number;
  medianMs: number;
  slowestMs: number;
}

export interface MoveUnderLoad {
  keys: number;
  /** From the request until the vnodes have moved, warming included. */
  moveSeconds: number;
  /** The throughput of the worst window after the request, over the mean of those before it. */
  leastShare: number;
  windows: Window[];
}

/** What a client that writes without pause feels, for `seconds` around a move from one process to two on the far store. */
export function moveUnderLoad(keys: number, seconds: number): Promise<MoveUnderLoad> {
  const sideMs = seconds * 500;
  const windowMs = sideMs / WINDOWS_A_SIDE;
  return withCluster('far', { workers: 2, barrierIntervalMs: 1000 }, async (engine) => {
    await engine.place('c0');
    const orders = await Orders.create(engine, keys);
    await orders.load();
    const writes: { began: number; ended: number }[] = [];
    // One window more, in which the code is compiled.
    const movedAt = performance.now() + windowMs + sideMs;
    const write = async (): Promise<void> => {
      while (performance.now() < movedAt + sideMs) {
        const began = performance.now();
        await orders.add(WRITE_ROWS);
        writes.push({ began, ended: performance.now() });
      }
    };
    const move = async (): Promise<number> => {
      await sleep(movedAt - performance.now());
      await engine.place('c0', 'c1');
      return (performance.now() - movedAt) / 1000;
    };
    const [moveSeconds] = await Promise.all([move(), write()]);
    await orders.check('totals');
    const windows = Array.from({ length: WINDOWS_A_SIDE * 2 }, (_, index): Window => {
      const start = movedAt + (index - WINDOWS_A_SIDE) * windowMs;
      const within = writes.filter(({ began, ended }) => ended > start && began < start + windowMs);
      // A write counts in each window by the share of its time that lies there.
      const shares = within.map(
        ({ began, ended }) => (Math.min(ended, start + windowMs) - Math.max(began, start)) / (ended - began),
      );
      const latencies = within.map(({ began, ended }) => Math.round(ended - began));
      return {
        second: Math.round((start - movedAt) / 100) / 10,
        rowsPerSecond: Math.round((sum(shares) * WRITE_ROWS * 1000) / windowMs),
        medianMs: percentile(latencies, 0.5),
        slowestMs: Math.max(...latencies),
      };
    });
    const rates = windows.map(({ rowsPerSecond }) => rowsPerSecond);
    const usual = sum(rates.slice(0, WINDOWS_A_SIDE)) / WINDOWS_A_SIDE;
    return { keys, moveSeconds, leastShare: Math.min(...rates.slice(WINDOWS_A_SIDE)) / usual, windows };
  });
}

function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

export function printMoveUnderLoad({ keys, moveSeconds, leastShare, windows }: MoveUnderLoad): void {
  printTable([
    ['From second', 'Rows a second', 'Median write, ms', 'Slowest write, ms'],
    ...windows.map(({ second, rowsPerSecond, medianMs, slowestMs }) => [second, rowsPerSecond, medianMs, slowestMs]),
  ]);
  const move = `With ${keys.toLocaleString('en-US')} keys the move took ${moveSeconds.toFixed(1)} s`;
  console.log(`\n${move}, and the worst window kept ${Math.round(leastShare * 100)}% of the throughput.\n`);
}
