import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync, renameSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TestEngine } from '../support/engine.js';
import { eventually } from '../support/eventually.js';
import { Workload } from './workload.js';

const PEER_TIMEOUT_MS = 2500;
const WORKERS = ['c0', 'c1'];

interface Scene {
  engine: TestEngine;
  random(bound: number): number;
}

async function crash({ engine }: Scene, name: string): Promise<void> {
  await engine.kill(name);
  await (name === 'meta' ? engine.startMeta() : engine.startCompute(name));
}

/** Atomically, so that the store is never missing, only failing. */
function point(link: string, target: string): void {
  symlinkSync(target, `${link}.next`);
  renameSync(`${link}.next`, link);
}

const anyRole = ({ random }: Scene) => ['meta', ...WORKERS][random(3)];

async function crashSoon(scene: Scene): Promise<void> {
  await sleep(scene.random(40));
  await crash(scene, anyRole(scene));
}

/** DDL whose answer was lost may or may not have happened; the statements here are safe to repeat. */
const persist = (engine: TestEngine, statement: string) => eventually(() => engine.sql(statement));

/** Writes commit all the time, so each of these lands in the middle of some checkpoint. */
export const FAULTS: Record<string, (scene: Scene) => Promise<unknown>> = {
  'kill compute': (scene) => crash(scene, WORKERS[scene.random(2)]),
  'kill meta': (scene) => crash(scene, 'meta'),
  'kill in a rescale': async (scene) => {
    const view = ['balances', 'regions'][scene.random(2)];
    const statement = `alter materialized view ${view} set parallelism = ${1 + scene.random(4)}`;
    await Promise.all([persist(scene.engine, statement), crashSoon(scene)]);
  },
  'kill in a scale-in': async (scene) => {
    await scene.engine.api('PUT', 'placement', { workers: ['c0'] });
    await crashSoon(scene);
    await scene.engine.ready();
    await scene.engine.place(...WORKERS);
  },
  'kill in a backfill': async (scene) => {
    const { engine } = scene;
    const create =
      'create materialized view if not exists late as select region, sum(hits) as hits from accounts group by 1';
    await Promise.all([persist(engine, create), crashSoon(scene)]);
    await persist(engine, 'wait');
    const [[view, table]] = await persist(
      engine,
      'select (select sum(hits) from late), (select sum(hits) from accounts)',
    );
    assert.equal(view, table);
    await Promise.all([persist(engine, 'drop materialized view if exists late'), scene.random(2) && crashSoon(scene)]);
  },
  'kill in a replacement': async (scene) => {
    const query = `select account, sum(amount) as total from entries where amount > -${scene.random(1000)} group by account`;
    await Promise.all([
      persist(scene.engine, `create or replace materialized view balances as ${query}`),
      crashSoon(scene),
    ]);
  },
  freeze: async (scene) => {
    const child = scene.engine.processes.get(['meta', 'frontend', ...WORKERS][scene.random(4)]);
    child?.kill('SIGSTOP');
    // Half of them outlast the timeout, which cuts the connections.
    await sleep(scene.random(2) ? 300 : PEER_TIMEOUT_MS * 1.3);
    child?.kill('SIGCONT');
  },
  'break the store': async ({ engine }) => {
    point(engine.store, '/dev/null');
    await sleep(300);
    point(engine.store, join(engine.directory, 'objects'));
  },
  'a second meta': async ({ engine }) => {
    const old = engine.processes.get('meta');
    const fenced = once(old, 'exit');
    await engine.spawn('usurper', ['meta', '--port', 0, '--store', engine.store]);
    assert.deepEqual(await fenced, [1, null]);
    await engine.kill('usurper');
    await engine.startMeta();
  },
};

/** Runs the named faults, or so many chosen by the seed, under a workload; then checks it against its model. */
export async function runChaos(seed: number, plan: string[] | number): Promise<{ writes: number }> {
  let state = seed;
  const random = (bound: number) => {
    state = (Math.imul(state, 1_103_515_245) + 12_345) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
  const names = Object.keys(FAULTS);
  const faults = Array.isArray(plan) ? plan : Array.from({ length: plan }, () => names[random(names.length)]);
  const engine = new TestEngine({ workers: 2, env: { WEIR_PEER_TIMEOUT_MS: String(PEER_TIMEOUT_MS) } });
  const workload = new Workload(engine, random);
  let step = 'start';
  try {
    mkdirSync(join(engine.directory, 'objects'));
    point(engine.store, join(engine.directory, 'objects'));
    await engine.start();
    await workload.start();
    for (const [index, name] of faults.entries()) {
      step = `fault ${index + 1} (${name})`;
      await FAULTS[name]({ engine, random });
      await workload.progress();
    }
    step = 'the final check';
    await engine.ready();
    await workload.stopAndCheck();
    return { writes: workload.acknowledged };
  } catch (error) {
    throw new Error(`seed ${seed} failed at ${step}\n${engine.logs.slice(-4000)}`, { cause: error });
  } finally {
    await engine.stop();
  }
}
