import { expect, test } from 'vitest';
import { culpritsOf } from '../../../../../engine/meta/recovery/lag-watch.js';

const [TABLE, VIEW] = [1, 2];

function blamed({ tableMs = 10, elapsedMs = 6000, rows = 0, isWriteWaiting = false }) {
  const efforts = [
    { jobId: TABLE, hasPassed: true, milliseconds: tableMs, rows },
    { jobId: VIEW, hasPassed: false, milliseconds: elapsedMs, rows },
  ];
  const delay = { elapsedMs, lagAfterMs: 5000, isWriteWaiting };
  return culpritsOf(efforts, delay, (id) => id !== TABLE).map(({ id }) => id);
}

test('a view that takes the time is blamed, unless its table takes as much', () => {
  expect(blamed({})).toEqual([VIEW]);
  expect(blamed({ tableMs: 5000 })).toEqual([]);
});

test('a view that works off a burst from a connector is left to backpressure', () => {
  expect(blamed({ rows: 10_000 })).toEqual([]);
});

test('it is blamed if a write waits, if its rows are too dear for the least window, or if they never end', () => {
  expect(blamed({ rows: 10_000, isWriteWaiting: true })).toEqual([VIEW]);
  expect(blamed({ rows: 1500 })).toEqual([VIEW]);
  expect(blamed({ rows: 1e9, elapsedMs: 41_000 })).toEqual([VIEW]);
});
