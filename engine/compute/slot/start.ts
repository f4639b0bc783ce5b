import { join } from 'node:path';
import { createHttpServer } from '../../rpc/http.js';
import { createLogger } from '../../rpc/logger.js';
import { acceptUpgrades, dial, urlOf } from '../../rpc/upgrade.js';
import type { Connection } from '../../rpc/wire.js';
import { Siblings } from '../exchange/siblings.js';
import type { SlotThreadData } from '../index.js';
import { memoryBudget } from '../memory/budget.js';
import { Slot } from './slot.js';

/** Listens for other slots, and registers with meta. */
export async function startSlot(data: SlotThreadData, onRegistered: (isRegistered: boolean) => void): Promise<Slot> {
  const { name, incarnation, index, slots, metaUrl, host, advertise, port, memoryLimit, token, tlsDir, filesRoot } =
    data;
  const logger = createLogger(`${name}/${index}`);
  const credentials = { token, tlsDir };
  const listener = await createHttpServer({ host, port: port === 0 ? 0 : port + 1 + index, tlsDir, logger });
  const budget = memoryBudget(memoryLimit, slots);
  const identity = {
    worker: name,
    incarnation,
    pool: data.pool,
    slot: index,
    slots,
    canMerge: budget.canMerge,
    address: urlOf(advertise, listener.port, credentials),
  };
  const siblings = new Siblings(data.siblings, identity.address, (sibling) => slot.acceptExchange(sibling, advertise));
  const dialExchange = async (address: string): Promise<Connection> =>
    siblings.dial(address) ?? dial(new URL('/exchange', address), credentials);
  const environment = {
    identity,
    credentials,
    dialExchange,
    budget,
    diskCache: data.diskCache && {
      directory: join(data.diskCache.directory, `slot-${index}`),
      bytes: data.diskCache.bytes / slots,
    },
    filesRoot,
    logger,
  };
  const slot = new Slot(metaUrl, environment, onRegistered);
  acceptUpgrades(listener.server, token, (socket) => slot.acceptExchange(socket, socket.remoteAddress));
  return slot;
}
