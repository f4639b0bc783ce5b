import { mkdirSync, renameSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { TestEngine } from '../../harness/cluster/engine.js';
import { FarStore } from '../../harness/servers/far-store.js';
import type { S3Server } from '../../harness/servers/s3-server.js';
import { FAULTS, PEER_TIMEOUT_MS, S3_FAULTS, type Scene } from './faults.js';
import { Sabotage } from './sabotage.js';
import { resumeAll, Workload } from './workload.js';

export interface S3Setting {
  server: S3Server;
  env: Record<string, string>;
}

const faultsOn = (isS3: boolean) => (isS3 ? { ...FAULTS, ...S3_FAULTS } : FAULTS);

/** Atomically, so that the store is never missing, only failing. */
function point(link: string, target: string): void {
  symlinkSync(target, `${link}.next`);
  renameSync(`${link}.next`, link);
}

/** Runs the named faults, or so many chosen by the seed, under a workload; then checks it against its model. */
async function runChaos(seed: number, plan: string[] | number, s3?: S3Setting): Promise<number> {
  // The faults have a sequence of their own, which the pace of the workload does not change.
  const random = sequence(seed);
  const known = faultsOn(s3 !== undefined);
  const names = Object.keys(known);
  const faults = Array.isArray(plan) ? plan : Array.from({ length: plan }, () => names[random(names.length)]);
  const sabotage = new Sabotage(s3 ? 's3' : 'directory');
  const far = s3 && (await FarStore.start(s3.server.port));
  const engine = new TestEngine({
    workers: 2,
    slots: seed % 3 === 1 ? 2 : 1,
    store: far?.url(`state/${seed}`),
    metaArgs: ['--lag-after', '1000', ...(!s3 && seed % 2 === 1 ? ['--serve-store'] : [])],
    env: { ...sabotage.env, ...s3?.env, WEIR_CHECK_WRITES: '1', WEIR_PEER_TIMEOUT_MS: String(PEER_TIMEOUT_MS) },
  });
  const objects = join(engine.directory, 'objects');
  const workload = new Workload(engine, sequence(-seed));
  const withoutStore: Scene['withoutStore'] = async (outage) => {
    await (s3 ? s3.server.kill() : point(engine.store, '/dev/null'));
    await outage();
    await (s3 ? s3.server.restart() : point(engine.store, objects));
  };
  const frozen = new Set<string>();
  const thawing = setInterval(() => {
    for (const [name, child] of engine.processes) if (!frozen.has(name)) child.kill('SIGCONT');
  }, 50);
  let step = 'the start';
  try {
    mkdirSync(objects);
    if (!s3) point(engine.store, objects);
    await engine.start();
    await workload.start();
    for (const [index, name] of faults.entries()) {
      step = `fault ${index + 1} (${name})`;
      if (process.env.WEIR_TEST_LOGS) console.error(`${new Date().toISOString()} seed ${seed}: ${step}`);
      await known[name]({ far, engine, workload, sabotage, frozen, random, withoutStore });
      await resumeAll(engine);
      await workload.progress();
    }
    step = 'the final check';
    await engine.ready();
    await workload.stopAndCheck();
    return workload.acknowledged;
  } catch (error) {
    throw new Error(`seed ${seed} failed at ${step}: ${(error as Error).stack}\n${engine.logs.slice(-6000)}`, {
      cause: error,
    });
  } finally {
    clearInterval(thawing);
    workload.stop();
    await engine.stop();
    far?.stop();
    sabotage.close();
  }
}

function sequence(seed: number): (bound: number) => number {
  let state = Math.imul(seed, 0x9e3779b1);
  return (bound) => {
    state = (Math.imul(state, 1_103_515_245) + 12_345) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

/** Each kind of fault once; or, with `WEIR_CHAOS=first-last:faults`, that many at random on each of those seeds. */
export function chaosSuite(s3?: () => S3Setting): void {
  const [, first, last, faults] = /^(\d+)-(\d+):(\d+)$/.exec(process.env.WEIR_CHAOS ?? '')?.map(Number) ?? [];
  const runs: [number, string[] | number][] = faults
    ? Array.from({ length: last - first + 1 }, (_, index) => [first + index, faults])
    : [[1, Object.keys(faultsOn(s3 !== undefined))]];
  test.each(runs)(
    'no acknowledged write is lost or repeated under faults (seed %i)',
    { timeout: 3_600_000 },
    async (seed, plan) => expect(await runChaos(seed, plan, s3?.())).toBeGreaterThan(0),
  );
}
