// What users and faults do in a schedule, each with its weight. An action does not wait for its outcome.
import assert from 'node:assert/strict';
import { Version } from '../../dist/engine/state/version.js';
import { inputsOf, relation, replanned } from './tables.mjs';

export const WORKERS = ['a', 'b', 'c'];

/** Concurrent change, a stopped job, a replacement under way, a job that is gone, and a write that kept failing. */
const REFUSALS = ['40001', '55000', '55006', '42704', '57P03', '22000'];

function tolerate(error) {
  if (!REFUSALS.includes(error.code)) throw error;
}

const ofKind = ({ frontend }, ...kinds) => frontend.relations.filter(({ kind }) => kinds.includes(kind));
const readable = (world) => ofKind(world, 'table', 'materializedView').filter(({ creating }) => !creating);
const someOf = (world, items) => [...new Set([world.pick(items), world.pick(items)])].filter(Boolean);
const jobIds = ({ meta }) => [...meta.committer.state.jobs.keys()];

function change(world, { put = [], drop = [], built = put, replans = [] }) {
  const jobs = built.map(({ jobId, plan }) => ({ id: jobId, plan, parallelism: 0 }));
  world.trace('change', JSON.stringify({ put: put.map((it) => [it.id, it.kind, it.jobId, it.dependencies]), drop }));
  return world.meta.jobs.change({ basedOn: world.frontend.catalog.version, put, drop, jobs, replans }).catch(tolerate);
}

function dependentsOf({ frontend }, id) {
  const found = new Set([id]);
  for (const other of found) for (const dependent of frontend.catalog.dependents(other)) found.add(dependent.id);
  return found;
}

export function createTable(world) {
  return change(world, { put: [relation({ id: world.nextId++, kind: 'table' })] });
}

export function createView(world) {
  const inputs = someOf(world, readable(world));
  const view = relation({ id: world.nextId++, kind: 'materializedView', inputs, hasClock: !world.random(5) });
  return inputs.length > 0 ? change(world, { put: [view] }) : undefined;
}

/** Into a new table, so that no rows go in a circle. */
function createSink(world) {
  const inputs = someOf(world, readable(world));
  const table = relation({ id: world.nextId++, kind: 'table' });
  const sink = relation({ id: world.nextId++, kind: 'sink', inputs, targetId: table.id });
  if (inputs.length > 0) void change(world, { put: [table, sink] });
}

function replaceView(world) {
  const old = world.pick(ofKind(world, 'materializedView'));
  if (!old) return;
  // Older relations only, so that no view comes to read itself.
  const inputs = someOf(
    world,
    readable(world).filter(({ id }) => id < old.id),
  );
  const view = { ...relation({ id: old.id, jobId: world.nextId++, kind: old.kind, inputs }), revision: old.revision };
  const dependents = world.frontend.catalog.dependents(old.id).map((dependent) => replanned(dependent, view));
  const replans = dependents.map(({ jobId, plan }) => ({ id: jobId, plan }));
  if (inputs.length > 0) void change(world, { put: [view, ...dependents], built: [view], replans });
}

function drop(world) {
  const victim = world.pick(world.frontend.relations);
  if (victim) void change(world, { drop: [...dependentsOf(world, victim.id)] });
}

function write(world) {
  const tables = someOf(
    world,
    ofKind(world, 'table').filter(({ creating }) => !creating),
  ).slice(0, world.random(3) ? 1 : 2);
  if (tables.length === 0) return;
  const { writes } = world.frontend;
  const sequence = writes.size;
  const record = { tableIds: tables.map(({ id }) => id) };
  const header = {
    ...{ id: { client: 'c', sequence, floor: 0 }, readEpoch: world.frontend.epoch, waitForCommit: world.random(4) > 0 },
    tables: tables.map(({ id, revision }) => ({ relationId: id, revision })),
  };
  const blobs = tables.flatMap(() => [{ sequence, amount: 1 + world.random(1e6), length: 1 }, new Uint8Array()]);
  const settle = (outcome) => {
    world.unanswered.delete(send);
    record.outcome = outcome;
  };
  const send = () => {
    const refused = (error) => tolerate(error) ?? settle('refused');
    world.meta.writes.submit(header, blobs, () => {}).then(() => settle('acknowledged'), refused);
  };
  writes.set(sequence, record);
  world.trace('write', sequence, record.tableIds);
  world.unanswered.add(send);
  send();
}

/** A view with all that it reads, and perhaps another. */
function read(world) {
  const { frontend, meta } = world;
  const { catalog, acknowledged } = frontend;
  const relations = new Set(someOf(world, readable(world)));
  for (const view of relations)
    for (const { relationId } of inputsOf(view)) relations.add(catalog.relation(relationId));
  const allowStale = !world.random(3);
  const tableIds = [...relations].map(({ table }) => table.id);
  const check = ({ tables }) =>
    frontend.checkQuery(Version.fromJSON({ id: 0, tables }), [...relations], allowStale ? [] : acknowledged);
  world.trace(
    'read',
    [...relations].map(({ id }) => id),
    { allowStale },
  );
  world.expectAnswer(meta.reads.read(tableIds, allowStale, new AbortController().signal).then(check, tolerate));
}

function flush(world) {
  const { meta, frontend } = world;
  const before = [...frontend.writes.keys()];
  const check = async () => {
    await world.clock.sleep(100);
    if (world.meta === meta)
      assert(
        before.every((sequence) => frontend.writes.get(sequence).outcome),
        'FLUSH left a write behind',
      );
  };
  world.expectAnswer(meta.flushes.flush().then(check));
}

function toJob(act) {
  return (world) => {
    const jobId = world.pick(jobIds(world));
    if (jobId) void act(world, jobId)?.catch(tolerate);
  };
}

const trouble = (kind) =>
  toJob((world, jobId) => {
    world.trace(kind, jobId);
    world.troubles.set(jobId, kind);
    world.clock.after(world.random(1500), () => world.troubles.delete(jobId));
  });

const toWorker = (act) => (world) => world.workers.size > 0 && act(world, world.pick([...world.workers.values()]));

const WEIGHTED = [
  [24, write],
  [10, read],
  [1, flush],
  [1, createTable],
  [3, createView],
  [1, createSink],
  [2, replaceView],
  [1, drop],
  [2, toJob((world, jobId) => world.meta.jobs.setSuspended(jobId, world.random(2) === 0))],
  [1, toJob((world, jobId) => world.meta.jobs.setParallelism({ jobId }, world.random(4)))],
  [1, (world) => void world.meta.workers.setPlacement({ workers: someOf(world, WORKERS) })],
  [3, trouble('slow')],
  [1, trouble('fails')],
  [0.3, trouble('kills')],
  [1, toWorker((world, worker) => world.kill(worker))],
  [0.5, toWorker((world, worker) => world.cut(worker))],
  [1, (world) => world.crashMeta()],
];

export const ACTIONS = WEIGHTED.flatMap(([weight, action]) => Array(Math.round(weight * 10)).fill(action));
