// The real meta, with a model of everything around it: the store, the network, compute and a frontend.
import assert from 'node:assert/strict';
import { Committer } from '../../dist/engine/meta/commits/committer.js';
import { assembleMeta } from '../../dist/engine/meta/meta.js';
import { Committed } from '../../dist/engine/state/commit/manifest.js';
import { Clock } from './clock.mjs';
import { Frontend } from './frontend.mjs';
import { Link } from './network.mjs';
import { Worker } from './worker.mjs';

export class World {
  clock = new Clock();
  lagAfterMs = 150;
  store = new Committed();
  frontend = new Frontend();
  workers = new Map();
  /** By job: `slow`, `fails` or `kills`, whenever it has work. */
  troubles = new Map();
  /** How often each command was committed. */
  commands = {};
  /** What to send again when a new meta is up. */
  unanswered = new Set();
  #channels = new Map();
  #incarnations = 0;
  #state;

  constructor(seed, trace) {
    this.#state = Math.imul(seed, 0x9e3779b1) | 1;
    this.trace = (...words) => trace?.(this.clock.now.toFixed(1), ...words);
    this.clock.install();
    this.startMeta();
  }

  /** From 0 to `bound` - 1, by xorshift. */
  random(bound) {
    this.#state ^= this.#state << 13;
    this.#state ^= this.#state >>> 17;
    this.#state ^= this.#state << 5;
    return Math.floor(((this.#state >>> 0) / 2 ** 32) * bound);
  }

  pick(items) {
    return items[this.random(items.length)];
  }

  latency() {
    return this.random(20) ? this.random(30) / 10 : this.random(60);
  }

  channel(name) {
    let lastArrival = 0;
    const channel = this.#channels.get(name) ?? {
      queue: [],
      send: (message) => {
        lastArrival = Math.max(lastArrival + 0.001, this.clock.now + this.latency());
        this.clock.after(lastArrival - this.clock.now, () => {
          channel.queue.push(message);
          channel.receiver?.advance();
        });
      },
    };
    this.#channels.set(name, channel);
    return channel;
  }

  /** A slot may ask for a pin that has gone only if it is about to be stopped, and then reads nothing that counts. */
  pinned(name) {
    return this.store.pins.get(name) ?? { files: () => ({ parts: [{ amount: Number.NaN }] }) };
  }

  startWorker(name) {
    const worker = new Worker(this, name, String(this.#incarnations++));
    this.workers.set(name, worker);
    if (this.meta) worker.connect(this.meta);
  }

  kill({ name, link }, downMs = this.random(200)) {
    this.trace('kill', name);
    this.workers.delete(name);
    link?.close('it was killed');
    this.clock.after(downMs, () => this.startWorker(name));
  }

  cut(worker) {
    const { link } = worker;
    this.trace('cut', worker.name);
    if (!link?.isOpen) return;
    link.close('it was cut');
    this.clock.after(this.random(100), () => {
      if (worker.link === link && this.meta && this.workers.get(worker.name) === worker) worker.connect(this.meta);
    });
  }

  /** A commit that is under way may or may not have reached the store. */
  crashMeta() {
    if (!this.meta) return;
    this.trace('crash meta');
    this.meta = undefined;
    this.manifest.isDead = true;
    this.clock.dropMetaTimers();
    for (const link of [this.frontendLink, ...[...this.workers.values()].map((worker) => worker.link)])
      link?.close('meta died', true);
    this.clock.after(70 + this.random(50), () => this.startMeta());
  }

  startMeta() {
    const { store } = this;
    store.documents = new Map(JSON.parse(JSON.stringify([...store.documents])));
    const deltas = [];
    const log = (...words) => this.trace(...words);
    const logger = {
      info: log,
      warn: log,
      error: (fields, message) => (fields.err ? assert.fail(fields.err) : log(message)),
    };
    this.manifest = this.#manifestOver(store, deltas);
    const committer = new Committer(this.manifest, deltas, { logger });
    void committer.put('clusterId', 'simulated');
    this.meta = assembleMeta(committer, { barrierIntervalMs: 200, lagAfterMs: this.lagAfterMs, logLimitBytes: 5000 });
    this.frontendLink = new Link(this, this.frontend);
    void committer.frontends.add(this.frontendLink);
    for (const worker of this.workers.values()) worker.connect(this.meta);
    for (const send of this.unanswered) send();
  }

  #manifestOver(store, deltas) {
    const manifest = {
      get version() {
        return store.version;
      },
      get documents() {
        return store.documents;
      },
      pinned: (name) => store.pins.get(name),
      setOldestInUse() {},
      commit: ({ uploads, dropJobs, truncateLogs, ...step }) =>
        new Promise((resolve) => {
          if (manifest.isDead) return;
          const reaches = this.random(2);
          this.clock.after(this.latency(), () => {
            if (manifest.isDead && !reaches) return;
            const delta = {
              id: store.version.id + 1,
              added: uploads.flatMap(({ added }) => added),
              dropJobs,
              truncateLogs,
            };
            store.apply({ step: { ...step, delta } });
            deltas.push(delta);
            for (const kind of step.commands ?? []) this.commands[kind] = (this.commands[kind] ?? 0) + 1;
            if (!manifest.isDead) resolve();
          });
        }),
    };
    return manifest;
  }
}
