// Usage: node test/simulation/main.mjs FIRST_SEED [COUNT]. With no count, it prints what happens in that one schedule.
import assert from 'node:assert/strict';
import { ACTIONS, createTable, createView, WORKERS } from './actions.mjs';
import { World } from './world.mjs';

const STEPS = 50;
/** In virtual time, which the backoffs of failed jobs fit into. */
const DEADLINE_MS = 120_000;

/** What keeps the cluster from being at rest, once nothing disturbs it any more. */
function unrest(world, awaited) {
  const { meta, store } = world;
  if (!meta) return 'meta is down';
  const { state } = meta.committer;
  const late = [...state.jobs.values()].find((job) => job.phase !== 'running' || job.failure || job.catchUp);
  if (late) return `job ${late.id} is ${JSON.stringify({ ...late, plan: undefined, fragments: undefined })}`;
  if (state.replacements.length + state.retired.length > 0) return 'a replacement is under way';
  if (world.unanswered.size > 0) return 'a write has no answer';
  if ([...awaited.values()].includes(meta)) return 'a read or a flush has no answer';
  if (store.pins.size > 0) return `the store keeps ${[...store.pins.keys()]}`;
  if ([...store.version.tables.values()].some(({ log }) => log.length > 0)) return 'the store keeps a change log';
  const { ready, settled, message } = meta.status.cluster();
  return ready && settled ? undefined : (message ?? 'vnodes remain to be moved');
}

async function play(world) {
  const { clock } = world;
  const awaited = new Map();
  world.nextId = 100;
  world.expectAnswer = (answer) => awaited.set(answer, world.meta) && answer.then(() => awaited.delete(answer));
  for (const name of WORKERS.slice(0, 2 + world.random(2))) world.startWorker(name);
  await clock.sleep(70);
  for (const create of [createTable, createTable, createView, createView, createView]) {
    await create(world);
    await clock.sleep(30);
  }
  for (let step = 0; step < STEPS; step++) {
    if (world.meta) world.pick(ACTIONS)(world);
    await clock.sleep(world.random(3) ? world.random(10) : world.random(120));
  }
  world.trace('calm');
  world.troubles.clear();
  do {
    await clock.sleep(200);
    for (const { id, isSuspended, failure } of world.meta?.committer.state.jobs.values() ?? []) {
      if (isSuspended || failure?.retryAt) world.meta.jobs.setSuspended(id, false).catch(() => {});
    }
    if (world.workers.size >= 2) void world.meta?.workers.setPlacement({ workers: [...world.workers.keys()] });
    world.unrest = unrest(world, awaited);
  } while (world.unrest);
}

const [first, count] = process.argv.slice(2).map(Number);
const commands = {};
let seed = first;
process.on('uncaughtException', (error) => {
  console.error(`seed ${seed} failed: ${error.stack}`);
  process.exit(1);
});
for (; seed < first + (count ?? 1); seed++) {
  const world = new World(seed, count ? undefined : console.log);
  let isDone = false;
  void play(world).then(() => {
    isDone = true;
  });
  assert(await world.clock.runUntil(() => isDone, DEADLINE_MS), `it never came to rest: ${world.unrest}`);
  for (const [kind, times] of Object.entries(world.commands)) commands[kind] = (commands[kind] ?? 0) + times;
}
console.log(JSON.stringify({ schedules: seed - first, commands }));
