import { expect, test } from 'vitest';
import { planPods } from '../../../../operator/cluster/plan.js';

const [FIRST, SECOND] = ['shop-compute-0', 'shop-compute-1'];
const pod = (name, more = {}) => ({
  ...{ name, role: name.split('-')[1], started: true, readySince: 0, terminating: false, outdated: false },
  ...more,
});
/** `actors` has a count for each registered worker. */
const plan = (replicas, pods, placement, actors) =>
  planPods({
    ...{ cluster: 'shop', desired: new Map([['', 1]]), replicas: new Map([['', replicas]]), now: 1000 },
    pods: pods.some(({ role }) => role === 'meta') ? pods : [pod('shop-meta-0'), ...pods],
    engine: {
      ...{ ready: true, settled: true, placement: { workers: placement } },
      workers: Object.entries(actors).map(([name, actors]) => ({ name, actors, connected: true })),
    },
  });

test('a lone pod hands its vnodes to a second one while it is replaced', () => {
  const [old, fresh, spare] = [pod(FIRST, { outdated: true }), pod(FIRST), pod(SECOND)];
  const steps = [
    plan(1, [old], [FIRST], { [FIRST]: 2 }),
    plan(2, [old, spare], [FIRST], { [FIRST]: 2, [SECOND]: 0 }),
    plan(2, [old, spare], [SECOND], { [FIRST]: 2, [SECOND]: 0 }),
    plan(2, [old, spare], [SECOND], { [FIRST]: 0, [SECOND]: 2 }),
    plan(2, [fresh, spare], [SECOND], { [SECOND]: 2 }),
    plan(2, [fresh, spare], [SECOND], { [FIRST]: 0, [SECOND]: 2 }),
    plan(2, [fresh, spare], [FIRST], { [FIRST]: 2, [SECOND]: 0 }),
  ];
  expect(steps.map(({ replicas, placement, restart }) => [replicas.get(''), placement?.workers, restart])).toEqual([
    [2, undefined, []],
    [2, [SECOND], []],
    [2, undefined, []],
    [2, undefined, [FIRST]],
    [2, undefined, []],
    [2, [FIRST], []],
    [1, undefined, []],
  ]);
});

test('an image that cannot be pulled replaces no pod that serves', () => {
  const broken = pod('shop-frontend-b', { started: false, readySince: undefined, problem: 'ErrImagePull: not found' });
  const old = ['shop-meta-0', FIRST, 'shop-frontend-a'].map((name) => pod(name, { outdated: true }));
  expect(plan(1, [...old, broken], [FIRST], { [FIRST]: 2 })).toMatchObject({
    restart: [],
    progress: { reason: 'Upgrading', message: 'shop-frontend-b: ErrImagePull: not found' },
  });
});

test('a pool that is removed keeps its pod until its jobs have left it', () => {
  const heavy = 'shop-pool-heavy-0';
  const step = (placement, actors) =>
    planPods({
      ...{ cluster: 'shop', desired: new Map([['', 1]]), now: 1000 },
      replicas: new Map([
        ['', 1],
        ['heavy', 1],
      ]),
      pods: [pod('shop-meta-0'), pod(FIRST), pod(heavy, { role: 'compute' })],
      engine: {
        ...{ ready: true, settled: true, placement },
        workers: [
          { name: FIRST, actors: 2, connected: true },
          { name: heavy, actors, connected: true },
        ],
      },
    });
  const steps = [
    step({ workers: [FIRST, heavy], pools: ['heavy'] }, 2),
    step({ workers: [FIRST] }, 2),
    step({ workers: [FIRST] }, 0),
  ];
  expect(steps.map(({ replicas, placement }) => [replicas.get('heavy'), placement])).toEqual([
    [1, { workers: [FIRST], pools: [] }],
    [1, undefined],
    [0, undefined],
  ]);
});
