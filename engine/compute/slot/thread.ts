import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import type { SlotEvent, SlotThreadData } from '../index.js';
import { startSlot } from './start.js';

const parent = parentPort as MessagePort;
const tell = (event: SlotEvent): void => parent.postMessage(event);
const slot = await startSlot(workerData as SlotThreadData, (isRegistered) =>
  tell(isRegistered ? 'registered' : 'disconnected'),
);
parent.on('message', () => slot.drain().then(() => tell('drained')));
process.on('uncaughtException', (error) => slot.crash(error));
