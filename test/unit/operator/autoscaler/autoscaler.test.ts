import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { POD_RATE, simulate } from '../../../../harness/rigs/load-simulation.js';
import { measure } from '../../../../operator/autoscaler/measure.js';
import { estimate } from '../../../../operator/autoscaler/model.js';

/** Loads are in pods' worth of rows. */
const steady = (load: number) => () => load * POD_RATE;
const step = (from: number, to: number, at: number) => (second: number) => (second < at ? from : to) * POD_RATE;
const sizes = ({ moves }) => moves.map(({ to }) => to);
const lastOf = ({ decisions }) => decisions.at(-1);

describe('a step in load', () => {
  test('of any height, at any moment, is met within 60 s and in at most two moves', () => {
    const worlds = fc.record({
      load: fc.double({ min: 1.05, max: 20, noNaN: true }),
      at: fc.integer({ min: 60, max: 75 }),
      selectivity: fc.constantFrom(1, 0.01),
      unclocked: fc.constantFrom(0, 0.4),
      cpuLimit: fc.constantFrom(undefined, 0.25),
    });
    const check = ({ load, at, ...world }) => {
      const cores = world.cpuLimit ?? 1;
      const { moves, pods, lag } = simulate({ ...world, arrivals: step(0.3 * cores, load * cores, at), seconds: 900 });
      const out = moves.filter(({ to }, index) => to > (moves[index - 1]?.to ?? 1));
      expect(out.length).toBeLessThanOrEqual(2);
      expect(pods[at + 60]).toBeGreaterThanOrEqual(load);
      expect(lag[at + 300]).toBe(0);
      // It ends within the tolerance of the target, with no pod to spare.
      expect(load / pods.at(-1)).toBeLessThanOrEqual(0.77);
      expect(pods.at(-1)).toBeLessThanOrEqual(Math.ceil(load / 0.7 + 1e-6));
    };
    fc.assert(fc.property(worlds, check), { seed: 1, numRuns: 40 });
  });

  test('gives its numbers', () => {
    const { moves } = simulate({ arrivals: steady(3), seconds: 20 });
    // 16 s at 20,000 rows/s too few is 320,000 rows, to be worked off in 300 s.
    expect(moves[0].message).toBe(
      '1 to 5 pods: reading 10000 rows/s of 31067 wanted, lag 320000 rows; 100% busy; 4.4 pods would be 70% busy',
    );
  });

  test('downwards frees pods only after the whole scale-down window', () => {
    const { moves } = simulate({ arrivals: step(4, 1, 100), replicas: 6, seconds: 1000 });
    expect(moves.at(-1).to).toBe(2);
    expect(moves[0].second).toBeGreaterThanOrEqual(400);
    expect(moves[0].second).toBeLessThan(460);
  });

  test('stops at the bounds, and says when the upper one is too low', () => {
    const high = simulate({ arrivals: steady(9), spec: { maxReplicas: 4 }, seconds: 200 });
    expect([sizes(high), lastOf(high).reason]).toEqual([[4], 'AtMaximum']);
    expect(sizes(simulate({ arrivals: steady(0), replicas: 5, spec: { minReplicas: 2 }, seconds: 900 }))).toEqual([2]);
  });
});

describe('a spike', () => {
  const spike = (height: number, seconds: number) => (second: number) =>
    (second >= 100 && second < 100 + seconds ? height : 1) * POD_RATE;

  test('that the spare time absorbs moves nothing', () => {
    expect(sizes(simulate({ arrivals: spike(3, 2), replicas: 2, seconds: 900 }))).toEqual([]);
  });

  test('that it does not is worked off, and the pods go again', () => {
    const outcome = simulate({ arrivals: spike(10, 30), replicas: 2, seconds: 900 });
    expect(outcome.moves.length).toBeLessThanOrEqual(4);
    expect(outcome.lag[400]).toBe(0);
    expect(outcome.pods.at(-1)).toBe(2);
  });

  test('that returns every three minutes keeps its pods', () => {
    const arrivals = (second: number) => (second % 180 < 45 ? 4 : 0.5) * POD_RATE;
    const { moves } = simulate({ arrivals, seconds: 3600 });
    expect(moves.filter(({ second }) => second > 900)).toEqual([]);
  });
});

describe('a noisy load', () => {
  const noise = fc.sample(fc.integer({ min: 90, max: 110 }), { seed: 2, numRuns: 1009 });
  const jitter = (second: number) => noise[second % noise.length] / 100;

  test('right at the target moves nothing', () => {
    const arrivals = (second: number) => 2.8 * POD_RATE * jitter(second);
    expect(sizes(simulate({ arrivals, replicas: 4, seconds: 3600 }))).toEqual([]);
  });

  test('that rises and falls over a day is followed with no lag, few moves and few pods', () => {
    const load = (second: number) => 4.5 - 4 * Math.cos((2 * Math.PI * second) / 86_400);
    const { moves, pods, lag } = simulate({ arrivals: (at) => load(at) * POD_RATE * jitter(at), seconds: 86_400 });
    expect(lag.every((rows) => rows === 0)).toBe(true);
    // From 1 pod to 12 or 13 and back, with no size visited twice on either way.
    expect(moves.length).toBeLessThanOrEqual(24);
    const ideal = pods.reduce((total, _, second) => total + Math.ceil(load(second) / 0.7), 0);
    expect(pods.reduce((total, count) => total + count) / ideal).toBeLessThan(1.05);
  });
});

describe('what more pods would not mend is named', () => {
  test.for([
    ['HotKey', { hotShare: 0.9 }, /one of 3 actors of totals gets 93% of the rows/],
    ['FixedParallelism', { single: true }, /fragment 1 of totals cannot have more than 1 of the slots/],
    ['BlockedSink', { sinkLimit: 1000 }, /sink export holds its input back/],
    ['BlockedSink', { sinkLimit: 0, sinkError: 'no broker' }, /sink export holds its input back: no broker/],
    ['SlowSource', { sourceLimit: 1000 }, /bids falls behind while the pods have time to spare/],
  ])('%s: %o', ([reason, world, message]) => {
    const outcome = simulate({ ...world, arrivals: steady(5), replicas: 3, seconds: 1800 });
    expect(sizes(outcome)).toEqual([]);
    expect(lastOf(outcome)).toMatchObject({ reason, message: expect.stringMatching(message) });
  });

  test('a hot key, which one pod cannot see, costs a single move', () => {
    const outcome = simulate({ hotShare: 0.9, arrivals: steady(3), seconds: 1800 });
    expect([outcome.moves.length, lastOf(outcome).reason]).toEqual([1, 'HotKey']);
  });

  test('a mild skew is no reason to stay small', () => {
    const { lag } = simulate({ hotShare: 0.05, arrivals: steady(4), replicas: 2, seconds: 900 });
    expect(lag.at(-1)).toBe(0);
  });

  test('a failing sink that holds nothing back keeps no pods', () => {
    const outcome = simulate({ sinkError: 'no broker', arrivals: steady(0.5), replicas: 3, seconds: 900 });
    expect([sizes(outcome), lastOf(outcome).reason]).toEqual([[1], 'BlockedSink']);
  });
});

describe('a window', () => {
  const actor = (id, busySeconds, sampledAt) => ({ id, worker: 'a', slot: 0, vnodes: 256, busySeconds, sampledAt });
  const job = (jobId, state, ...actors) => ({ jobId, state, fragments: [{ id: jobId, upstreams: [], actors }] });
  const before = [job(1, 'running', actor(1, 5, 0))];
  const since = (...jobs) => measure(before, jobs, { slots: 1 });

  test('leaves out the time that a backfill took', () => {
    const loads = since(job(1, 'running', actor(1, 6, 10_000)), job(2, 'creating', actor(2, 9, 10_000)));
    expect(loads).toMatchObject([{ id: 1, actors: [{ busy: expect.closeTo(0.1) }] }]);
  });

  test("counts a lagging job's backlog as work, and leaves out a job that has failed", () => {
    const workOf = (facts) => {
      const loads = since({ ...job(1, 'running', actor(1, 10, 10_000)), ...facts });
      return estimate(loads, 1, 100).work;
    };
    const other = job(2, 'running', actor(2, 0, 0));
    const failed = { ...job(1, 'running', actor(1, 0, 10_000)), health: 'Failed' };
    expect(workOf({ health: 'Lagging', lagSeconds: 50 })).toBeCloseTo(0.75);
    expect(workOf({ health: 'Running' })).toBeCloseTo(0.5);
    expect(measure([...before, other], [failed, job(2, 'running', actor(2, 1, 10_000))], { slots: 1 })).toMatchObject([
      { id: 2 },
    ]);
  });

  test('is void after a recovery or a rescale, and stays open while a slot has not reported', () => {
    expect(since(job(1, 'running', actor(1, 1, 10_000)))).toBe('disturbed');
    expect(since(job(1, 'running', actor(1, 6, 10_000), actor(3, 1, 10_000)))).toBe('disturbed');
    expect(since(job(1, 'running', actor(1, 5, 0)))).toBe('stale');
  });
});
