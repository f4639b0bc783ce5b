import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TestEngine } from '../../harness/cluster/engine.js';
import type { FarStore, RequestFault } from '../../harness/servers/far-store.js';
import { eventually } from '../../harness/system/eventually.js';
import type { Moment, Sabotage, StoreCondition, StoreEvent } from './sabotage.js';
import { resumeAll, type Workload } from './workload.js';

export const PEER_TIMEOUT_MS = 2500;
/** Three seconds of work for the view `audit`, on any machine. */
const LAGGING_EFFORT = 600;
const WORKERS = ['c0', 'c1'];
const ROLES = ['meta', 'frontend', ...WORKERS];

export interface Scene {
  engine: TestEngine;
  workload: Workload;
  sabotage: Sabotage;
  /** On S3, the proxy in front of it. */
  far?: FarStore;
  /** Processes that may stay stopped. Any other is soon continued. */
  frozen: Set<string>;
  random(bound: number): number;
  /** Takes the store away for the length of `outage`. */
  withoutStore(outage: () => Promise<unknown>): Promise<void>;
}

const pick = <T>({ random }: Scene, choices: readonly T[]): T => choices[random(choices.length)];
const pidOf = ({ engine }: Scene, name: string) => engine.processes.get(name)?.pid as number;
/** DDL whose answer was lost may or may not have happened; the statements here are safe to repeat. */
const persist = ({ engine }: Scene, statement: string) => eventually(() => engine.sql(statement));
const restart = ({ engine }: Scene, name: string) => engine.restart(name);

/** Half of the freezes outlast the timeout, which cuts the connections. */
async function thaw(scene: Scene, name: string): Promise<void> {
  await sleep(pick(scene, [300, PEER_TIMEOUT_MS * 1.3]));
  scene.frozen.delete(name);
}

/** Kills or freezes some process just as one of the events is written, while `action` runs. */
async function strike(scene: Scene, events: StoreEvent[], action?: () => Promise<unknown>): Promise<void> {
  const moment: Moment = `${pick(scene, ['before', 'after'] as const)} ${pick(scene, events)}`;
  const victim = pick(scene, ['meta', ...ROLES]);
  const signal = scene.random(4) ? 'SIGKILL' : 'SIGSTOP';
  if (signal === 'SIGSTOP') scene.frozen.add(victim);
  scene.sabotage.setTrap(moment, signal, pidOf(scene, victim));
  const mend = signal === 'SIGKILL' ? restart : thaw;
  await Promise.all([action?.(), scene.sabotage.sprung(moment).then(() => mend(scene, victim))]);
}

function storeIs(condition: StoreCondition) {
  return (scene: Scene) => scene.sabotage.whileStoreIs(condition, () => sleep(300 + scene.random(700)));
}

async function cut(scene: Scene, silently: boolean): Promise<void> {
  const victim = pick(scene, ['frontend', ...WORKERS]);
  const only = victim === 'frontend' ? undefined : pick(scene, ['meta', 'others', undefined] as const);
  scene.sabotage.cut({ pid: pidOf(scene, victim), metaPort: scene.engine.metaPort, only, silently });
  await sleep(100);
}

/** A new view and a query read the large rows, which by now only the disk caches and the store have. */
async function readEverything(scene: Scene): Promise<void> {
  await persist(
    scene,
    'create materialized view if not exists notes as select sum(length(note)) as total from entries',
  );
  await persist(scene, 'wait');
  const query = 'select total is not distinct from (select sum(length(note)) from entries) from notes';
  assert.deepEqual(await persist(scene, query), [['t']]);
  await persist(scene, 'drop materialized view if exists notes');
}

function spoilCaches(spoil: (folder: string) => void) {
  return (scene: Scene) => {
    for (const name of ['frontend', ...WORKERS]) spoil(scene.engine.cacheOf(name));
    return readEverything(scene);
  };
}

function overwriteFiles(folder: string): void {
  for (const name of existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: 'utf8' }) : []) {
    const stats = statSync(join(folder, name), { throwIfNoEntry: false });
    if (stats?.isFile()) writeFileSync(join(folder, name), Buffer.alloc(stats.size, 'damage'));
  }
}

/** One request in `every` meets the fault, while the caches are cold. */
function requestsMeet(fault: RequestFault, every: number) {
  return async (scene: Scene) => {
    const far = scene.far as FarStore;
    let count = 0;
    far.faultOf = () => (count++ % every === 0 ? fault : undefined);
    await FAULTS['a lost disk cache'](scene);
    far.faultOf = () => undefined;
  };
}

export const S3_FAULTS: typeof FAULTS = {
  'throttled requests': requestsMeet('throttle', 2),
  'answers cut short': requestsMeet('cut', 3),
  'stalled answers': requestsMeet('stall', 20),
};

/** Writes commit all the time, so even a fault that is not aimed lands in some checkpoint. */
export const FAULTS: Record<string, (scene: Scene) => Promise<unknown>> = {
  kill: (scene) => restart(scene, pick(scene, ROLES)),
  freeze: (scene) => {
    const victim = pick(scene, ROLES);
    scene.frozen.add(victim);
    scene.engine.processes.get(victim)?.kill('SIGSTOP');
    return thaw(scene, victim);
  },
  'strike in a checkpoint': (scene) => strike(scene, ['segment', 'checkpoint', 'checkpoint', 'compaction']),
  'strike in a rescale': async (scene) => {
    const alter = `alter materialized view ${pick(scene, ['balances', 'regions'])} set parallelism = ${1 + scene.random(4)}`;
    await strike(scene, ['RescheduleFragment'], () => persist(scene, alter));
  },
  'strike in a scale-in': async (scene) => {
    const { engine } = scene;
    await engine.ready();
    await strike(scene, ['RescheduleFragment'], () =>
      eventually(() => engine.api('PUT', 'placement', { workers: ['c0'] })),
    );
    await engine.ready();
    await engine.place(...WORKERS);
  },
  'scale out, update every key, scale back in': async (scene) => {
    const { engine } = scene;
    await engine.startCompute('c2');
    await engine.place(...WORKERS, 'c2');
    await persist(scene, 'update accounts set region = (region + 1) % 7');
    if (scene.random(2)) await restart(scene, pick(scene, ROLES));
    await engine.ready();
    await engine.place(...WORKERS);
    await engine.kill('c2');
    await persist(scene, 'update accounts set region = (region + 1) % 7');
  },
  'strike in a backfill': async (scene) => {
    const create = `create materialized view if not exists late with (backfill_rate_limit = 2000) as
      select region, count(*), sum(hits) as hits from accounts group by 1`;
    const creating = persist(scene, create);
    if (scene.random(2)) await strike(scene, ['MergeSnapshotBackfillStreamingJobs'], () => creating);
    else await strike(scene, ['checkpoint'], () => creating);
    await persist(scene, 'wait');
    const [[differences]] = await persist(
      scene,
      `with fresh as (select region, count(*), sum(hits) from accounts group by 1)
       select count(*) from ((table late except table fresh) union all (table fresh except table late)) d`,
    );
    assert.equal(differences, '0');
    const drop = () => persist(scene, 'drop materialized view if exists late');
    await (scene.random(2) ? drop() : strike(scene, ['DropStreamingJobs'], drop));
  },
  'strike in a replacement': (scene) => {
    const query = `select account, sum(amount) as total from entries where amount > -${scene.random(1e9)} group by account`;
    return strike(scene, ['CreateStreamingJob', 'ReplaceStreamJob', 'ReplaceStreamJob'], () =>
      persist(scene, `create or replace materialized view balances as ${query}`),
    );
  },
  'strike while a view lags': async (scene) => {
    const { engine, workload } = scene;
    workload.effort = LAGGING_EFFORT;
    await eventually(async () => assert.equal((await engine.job('audit')).health, 'Lagging'));
    const rescale = () => persist(scene, `alter materialized view audit set parallelism = ${1 + scene.random(4)}`);
    await (scene.random(2) ? strike(scene, ['checkpoint']) : strike(scene, ['RescheduleFragment'], rescale));
    await resumeAll(engine);
    await workload.progress('auditReads');
  },
  'strike in a suspension': async (scene) => {
    const view = pick(scene, ['audit', 'balances', 'debits_count']);
    const alter = (verb: string) => () => persist(scene, `alter materialized view ${view} ${verb}`);
    const isFirst = scene.random(2);
    await (isFirst ? strike(scene, ['SuspendStreamingJob'], alter('suspend')) : alter('suspend')());
    await scene.workload.progress();
    await (isFirst ? alter('resume')() : strike(scene, ['ResumeStreamingJob'], alter('resume')));
  },
  'strike as domains merge and split': async (scene) => {
    const create = () =>
      persist(
        scene,
        'create materialized view if not exists bridge as select (select count(*) from debits) - count(*) from credits',
      );
    const drop = () => persist(scene, 'drop materialized view if exists bridge');
    const isFirst = scene.random(2);
    await (isFirst ? strike(scene, ['CreateStreamingJob'], create) : create());
    await persist(scene, 'wait');
    await scene.workload.progress();
    assert.deepEqual(await persist(scene, 'table bridge'), [['0']]);
    await (isFirst ? drop() : strike(scene, ['DropStreamingJobs'], drop));
  },
  'cut connections': (scene) => cut(scene, false),
  'silence connections': (scene) => cut(scene, true),
  'a slow store': storeIs('slow'),
  'a flaky store': storeIs('flaky'),
  'a failing store': storeIs('failing'),
  'a full store': storeIs('full'),
  'no store': (scene) => scene.withoutStore(() => sleep(300)),
  'corrupt segments': async (scene) => {
    scene.workload.expectsDamage = true;
    await storeIs('corrupt')(scene);
    await resumeAll(scene.engine);
    await scene.workload.progress('reads');
    await scene.engine.ready();
    await persist(scene, 'flush');
    await scene.workload.progress();
    scene.workload.expectsDamage = false;
  },
  'a damaged disk cache': spoilCaches(overwriteFiles),
  'a lost disk cache': spoilCaches((folder) => rmSync(folder, { recursive: true, force: true, maxRetries: 5 })),
  'a full disk cache': (scene) => scene.sabotage.whileCachesAreFull(() => FAULTS['a lost disk cache'](scene)),
  'reads go on without compute': async (scene) => {
    await Promise.all(WORKERS.map((name) => scene.engine.kill(name)));
    // A view that is behind needs compute to catch up, and its readers wait for that.
    if ((await scene.engine.job('regions')).health === 'Running') await scene.workload.progress('reads');
    else await persist(scene, 'select count(*) from entries');
    await Promise.all(WORKERS.map((name) => scene.engine.startCompute(name)));
  },
  'a second meta': async (scene) => {
    const { engine, sabotage } = scene;
    const old = engine.processes.get('meta');
    const fenced = once(old, 'exit');
    scene.frozen.add('meta');
    // The old one may be about to write a manifest when the new one takes over.
    if (scene.random(2)) {
      sabotage.setTrap('before checkpoint', 'SIGSTOP');
      await sabotage.sprung('before checkpoint');
    }
    await engine.spawn('usurper', ['meta', '--port', 0, '--store', engine.store]);
    scene.frozen.delete('meta');
    assert.deepEqual(await fenced, [1, null]);
    await engine.kill('usurper');
    await engine.startMeta();
  },
};
