import { type MessagePort, parentPort } from 'node:worker_threads';
import { CachedStore } from '../cache/cached-store.js';
import { MemoryPages } from '../cache/memory-pages.js';
import type { ObjectStore } from '../stores/object-store.js';
import { compact, type MergeOrder } from './merge-parts.js';
import type { StoreAnswer, StoreCall, ThreadMessage } from './merge-thread.js';

/** The parent may be too busy to answer soon, so the thread reads well ahead. */
const BUFFER_BYTES = 24 << 20;

const parent = parentPort as MessagePort;
const awaited = new Map<number, (answer: StoreAnswer) => void>();
let nextId = 0;

async function ask(call: StoreCall): Promise<StoreAnswer['result']> {
  const id = nextId++;
  parent.postMessage({ id, call } satisfies ThreadMessage);
  const { result, error } = await new Promise<StoreAnswer>((resolve) => awaited.set(id, resolve));
  awaited.delete(id);
  if (error !== undefined) throw new Error(error);
  return result;
}

const refuse = (): Promise<never> => Promise.reject(new Error('a merge only reads and creates'));

const parentsStore: ObjectStore = {
  create: async (key, bytes) => (await ask({ key, bytes })) as boolean,
  async read(key, range, isFresh) {
    const bytes = (await ask({ key, range, isFresh })) as Uint8Array | undefined;
    return bytes && Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  },
  list: refuse,
  delete: refuse,
};

// A merge that fails ends the thread, and its error reaches `MergeThread`.
parent.on('message', async (message: MergeOrder | StoreAnswer) => {
  if ('id' in message) return awaited.get(message.id)?.(message);
  const options = { gapBytes: 0, bufferBytes: BUFFER_BYTES, isMetered: false };
  const store = new CachedStore(parentsStore, new MemoryPages(BUFFER_BYTES), options);
  parent.postMessage({ parts: await compact(store, message) } satisfies ThreadMessage);
});
