// Loaded into every thread of the processes under test. It does what the files in one folder say: see sabotage.ts.
import { subscribe } from 'node:diagnostics_channel';
import { existsSync, readFileSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const { WEIR_SABOTAGE: folder, WEIR_SABOTAGE_STORE: storeModule } = process.env;

function order(name) {
  const path = join(folder, name);
  try {
    return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : undefined;
  } catch {
    // It was withdrawn meanwhile.
    return undefined;
  }
}

/** Of all the threads that reach a trap, the one that deletes its file springs it. */
function spring(moment) {
  const trap = order(moment);
  if (!trap) return;
  try {
    unlinkSync(join(folder, moment));
    process.kill(trap.pid ?? process.pid, trap.signal);
  } catch {
    // Another thread was first, or the victim has ended.
  }
}

/** What the writing of an object amounts to. */
function eventsOf(key, bytes) {
  if (!key.startsWith('manifests/')) return ['segment'];
  const { step } = JSON.parse(String(bytes).split('\n')[1]);
  const { added = [] } = step.delta ?? {};
  return [
    ...(step.commands ?? []),
    ...(added.length > 0 ? ['checkpoint'] : []),
    ...(step.merges ? ['compaction'] : []),
  ];
}

const failure = (code, message) => Object.assign(new Error(`${code}: ${message}`), { code });

async function condition() {
  const state = order('store');
  if (state === 'slow') await sleep(Math.random() * 300);
  if (state === 'failing' || (state === 'flaky' && Math.random() < 0.2)) throw failure('EIO', 'i/o error');
  return state;
}

const [{ prototype: store }] = Object.values(await import(storeModule)).filter((value) => value.prototype?.create);
const { create, read } = store;

store.create = async function (key, bytes) {
  const state = await condition();
  if (state === 'full') throw failure('ENOSPC', 'no space left on device');
  const events = eventsOf(key, bytes);
  for (const event of events) spring(`before ${event}`);
  const isNew = await create.call(this, key, bytes);
  for (const event of events) spring(`after ${event}`);
  if (state === 'flaky' && Math.random() < 0.3) throw failure('ETIMEDOUT', 'it was written, but the answer was lost');
  return isNew;
};

store.read = async function (key, range) {
  const state = await condition();
  const bytes = await read.call(this, key, range);
  if (state === 'corrupt' && range && bytes?.length) bytes[Math.floor(Math.random() * bytes.length)] ^= 16;
  return bytes;
};

const { DiskPages } = await import(new URL('../cache/disk-pages.js', storeModule));
const { writeFile } = DiskPages.prototype;

DiskPages.prototype.writeFile = async function (name, bytes, offset) {
  if (order('cache') !== 'full') return writeFile.call(this, name, bytes, offset);
  await writeFile.call(this, name, bytes.subarray(0, bytes.length >> 1), offset);
  throw failure('ENOSPC', 'no space left on device');
};

const dialled = new Set();
subscribe('net.client.socket', ({ socket }) => {
  dialled.add(socket);
  socket.once('close', () => dialled.delete(socket));
});

/** Nothing more goes out or comes in, and neither end is told. */
function silence(socket) {
  socket._write = (_data, _encoding, done) => done();
  socket._writev = (_pieces, done) => done();
  socket.push = () => true;
}

let lastCut = order('cut')?.id;
setInterval(() => {
  const cut = order('cut');
  if (!cut || cut.id === lastCut) return;
  lastCut = cut.id;
  if (cut.pid !== process.pid) return;
  for (const socket of dialled) {
    if (cut.only && (socket.remotePort === cut.metaPort) !== (cut.only === 'meta')) continue;
    if (cut.silently) silence(socket);
    else socket.destroy(failure('ECONNRESET', 'the connection was cut'));
  }
}, 25).unref();
