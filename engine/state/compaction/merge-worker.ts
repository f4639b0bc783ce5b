import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { openObjectStore } from '../stores/open.js';
import { compact, type MergeOrder } from './merge-parts.js';

// A merge that fails ends the thread, and its error reaches `MergeThread`.
const parent = parentPort as MessagePort;
const store = await openObjectStore(workerData);
parent.on('message', async (order: MergeOrder) => parent.postMessage(await compact(store, order)));
