// A compute process of one slot. Its actors obey mutations and barriers as the real ones do, on sums instead of rows.
import assert from 'node:assert/strict';
import { VnodeBitmap } from '../../dist/engine/chunk/vnode-bitmap.js';
import { indexMutation } from '../../dist/engine/compute/actor/change.js';
import { slotHandlers } from '../../dist/engine/meta/api/rpc.js';
import { epochPin, visits } from '../../dist/engine/rpc/barrier.js';
import { Version } from '../../dist/engine/state/version.js';
import { Link } from './network.mjs';
import { loggedIn, sum, totalOf } from './tables.mjs';

class Actor {
  /** By edge id, then by the actor at the other end: the channel. */
  inputs = new Map();
  outputs = new Map();
  /** What it has taken in since the last barrier. */
  amount = 0;

  constructor(worker, { id, vnodes }, { fragmentId, jobId, nodes }, generation) {
    Object.assign(this, { worker, world: worker.world, id, vnodes, fragmentId, jobId, generation });
    this.scans = nodes.filter(({ kind }) => kind === 'scan');
    this.tableId = nodes.at(-1).tables[0].id;
  }

  apply({ job, reschedule, outputs, removedOutputs }) {
    const connect = (ends, edge, others, name) => {
      const channels = others.map((other) => [
        other,
        ends.get(edge.id)?.get(other) ?? this.world.channel(`${name(other)}.${edge.node}@${edge.generation}`),
      ]);
      for (const [, channel] of channels) Object.assign(channel, { from: edge.upstreamJob, to: edge.downstreamJob });
      ends.set(edge.id, new Map(channels));
    };
    for (const id of removedOutputs) this.outputs.delete(id);
    for (const edge of outputs)
      connect(
        this.outputs,
        edge,
        edge.receivers.map(({ actorId }) => actorId),
        (other) => `${this.id}>${other}`,
      );
    for (const { id } of reschedule?.removedInputs ?? []) this.inputs.delete(id);
    for (const edge of reschedule?.upstreamDispatchers ?? [])
      connect(this.inputs, edge, edge.senders, (other) => `${other}>${this.id}`);
    this.channels = [...this.inputs.values()].flatMap((channels) => [...channels.values()]);
    for (const channel of this.channels) channel.receiver = this;
    this.vnodes = reschedule?.vnodeBitmapUpdates.find(({ actorId }) => actorId === this.id)?.vnodes ?? this.vnodes;
    // One actor does all of its job's reading from the store.
    this.isReader = VnodeBitmap.parse(this.vnodes).has(0);
    this.job = job ?? this.job;
    if ((job || reschedule) && this.job.catchUp && this.isReader) this.amount += this.caughtUp(this.job.catchUp);
  }

  caughtUp({ kind, from, replaced }) {
    const { version } = this.worker;
    return sum(this.scans, ({ table, relationId }) => {
      if (kind === 'snapshot') return totalOf(version, table.id);
      if (kind === 'log') return loggedIn(version, table.id, from, Infinity);
      const old = replaced.find((view) => view.relationId === relationId);
      return old ? totalOf(version, table.id) - totalOf(version, old.table.id) : 0;
    });
  }

  replayed({ from, to, isLogLost, replaced }) {
    const { version } = this.worker;
    const at = (epoch) => this.world.pinned(epochPin(epoch));
    return sum(this.scans, ({ table, relationId }) => {
      const old = replaced?.find((view) => view.relationId === relationId)?.table;
      if (isLogLost) return totalOf(at(to), table.id) - totalOf(at(from), (old ?? table).id);
      if (!old) return loggedIn(version, table.id, from, to);
      return loggedIn(version, old.id, from, Infinity) + totalOf(at(to), table.id) - totalOf(version, old.id);
    });
  }

  inject(barrier, writes) {
    assert(!this.pending && !this.isHeld, `actor ${this.id} got a barrier out of turn`);
    const replay = barrier.replays.find(({ jobId }) => jobId === this.jobId);
    if (replay && this.isReader) this.amount += this.replayed(replay);
    this.amount += sum(writes, ({ amount }) => amount);
    const passed = new Promise((resolve, reject) => {
      this.pending = { barrier, writes, resolve, reject };
    });
    this.advance();
    return passed;
  }

  awaited() {
    return this.channels.filter(({ from }) => visits(this.pending.barrier, from));
  }

  advance() {
    const { pending, world } = this;
    if (
      !pending ||
      pending.since !== undefined ||
      this.isStopped ||
      this.awaited().some(({ queue }) => queue.length === 0)
    )
      return;
    pending.fed = 0;
    for (const { queue } of this.awaited()) {
      const { epoch, amount } = queue.shift();
      assert.equal(epoch, pending.barrier.epoch);
      pending.fed += amount;
    }
    this.amount += pending.fed;
    pending.since = world.clock.now;
    const trouble = this.amount === 0 ? undefined : world.troubles.get(this.jobId);
    world.clock.after(trouble === 'slow' ? world.lagAfterMs * 3 : world.latency(), () => {
      if (this.isStopped) return;
      if (trouble === 'fails') this.worker.report(this, 'it fails');
      else if (trouble === 'kills') world.kill(this.worker);
      else this.pass();
    });
  }

  pass() {
    const { barrier, writes, fed, resolve } = this.pending;
    const { world, tableId, job } = this;
    const added = [];
    // The snapshot is read in one piece, at some barrier, and a second table records that.
    const isRead = () => this.worker.version.files(tableId + 1).parts.length + added.length > 0;
    if (job.backfill && this.isReader && !isRead() && world.random(2)) {
      this.amount += sum(this.scans, ({ table }) => totalOf(world.pinned(job.backfill.pin), table.id));
      added.push([tableId + 1, { parts: [{ bytes: 1 }], log: [], cleanings: [] }]);
    }
    const vnodesDone = Number(isRead());
    const scans =
      job.backfill && this.isReader
        ? this.scans.map(({ relationId }) => ({ actorId: this.id, relationId, rows: 0, vnodes: 1, vnodesDone }))
        : [];
    const { amount } = this;
    const part = { amount, fed, writes, bytes: 1 + world.random(3000), entries: 1 };
    if (amount !== 0)
      added.push([tableId, { parts: [part], log: job.logged ? [{ ...part, bytes: 3000 }] : [], cleanings: [] }]);
    for (const channels of this.outputs.values()) {
      const isVisited = visits(barrier, [...channels.values()][0].to);
      assert(isVisited || amount === 0, 'rows went to a job that the barrier leaves out');
      if (!isVisited) continue;
      const chosen = world.random(channels.size);
      for (const [index, channel] of [...channels.values()].entries())
        channel.send({ epoch: barrier.epoch, amount: index === chosen ? amount : 0 });
    }
    Object.assign(this, { amount: 0, pending: undefined, isHeld: barrier.holds });
    resolve({ added, scans });
  }

  stop() {
    this.isStopped = true;
    this.pending?.reject(new Error('the actor was stopped'));
  }
}

export class Worker {
  actors = [];

  constructor(world, name, incarnation) {
    Object.assign(this, { world, name, incarnation });
  }

  connect(meta) {
    const { name, incarnation } = this;
    const link = new Link(this.world, this);
    this.link = link;
    this.meta = slotHandlers(() => link, meta);
    const identity = { worker: name, incarnation, crashes: 0, slot: 0, slots: 1, address: `http://${name}` };
    link.toMeta(() => this.meta.register(identity).catch(() => {}));
  }

  report({ jobId, generation }, message) {
    const { meta } = this;
    this.link.toMeta(() => meta.failed({ jobId, generation, message, code: '22000' }));
  }

  disconnected() {
    for (const actor of this.actors.splice(0)) actor.stop();
  }

  welcome({ version }) {
    this.version = Version.fromJSON(version);
  }

  publish({ deltas }) {
    for (const delta of deltas) this.version = this.version.apply(delta);
    return { oldest: this.version.id, oldReads: [] };
  }

  deploy({ mutation, held }) {
    const changeOf = indexMutation(mutation);
    for (const actor of this.actorsOf(held)) {
      assert(actor.isHeld, `actor ${actor.id} was released without a barrier that holds`);
      actor.isHeld = false;
      const change = changeOf(actor.fragmentId, actor.jobId);
      if (change?.reschedule?.removedActors.includes(actor.id)) this.actors.splice(this.actors.indexOf(actor), 1);
      else if (change) actor.apply(change);
    }
    for (const { id, jobId, fragmentId } of this.actors) {
      assert(held.includes(jobId) || !changeOf(fragmentId, jobId), `actor ${id} is changed without being held`);
    }
    for (const reschedule of mutation.reschedules) {
      for (const placement of reschedule.addedActors.filter(({ worker }) => worker === this.name)) {
        assert(!this.actors.some(({ id }) => id === placement.id), `actor ${placement.id} was built twice`);
        const actor = new Actor(this, placement, reschedule, mutation.generation);
        actor.apply(changeOf(reschedule.fragmentId, reschedule.jobId));
        this.actors.push(actor);
      }
    }
  }

  stop({ jobIds }) {
    for (const actor of this.actorsOf(jobIds)) actor.stop();
    this.actors = this.actors.filter(({ isStopped }) => !isStopped);
  }

  barrier({ barrier, writes }, blobs) {
    assert(
      writes.every((id) => this.actors.some((actor) => actor.id === id)),
      'a write went to an actor that is not there',
    );
    const passes = this.actorsOf(barrier.jobIds).map((actor) =>
      actor.inject(
        barrier,
        blobs.filter((_, index) => writes[index] === actor.id),
      ),
    );
    return Promise.all(passes).then((passed) => {
      const added = passed.flatMap((result) => result.added);
      const counts = { rowsIngested: 0, rowErrors: [], rowErrorCounts: [], loads: [] };
      return {
        ...counts,
        upload: added.length > 0 ? { added } : undefined,
        scans: passed.flatMap(({ scans }) => scans),
      };
    });
  }

  efforts({ jobIds }) {
    const { now } = this.world.clock;
    return this.actorsOf(jobIds).map(({ jobId, pending }) => ({
      jobId,
      hasPassed: !pending,
      rows: 0,
      milliseconds: now - (pending?.since ?? now),
    }));
  }

  actorsOf(jobIds) {
    return this.actors.filter(({ jobId }) => jobIds.includes(jobId));
  }
}
