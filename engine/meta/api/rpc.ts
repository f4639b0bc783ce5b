import type { Socket } from 'node:net';
import { type Handlers, Peer } from '../../rpc/peer.js';
import type { FrontendApi, MetaApiForFrontends, MetaApiForSlots, SlotApi } from '../../rpc/protocol.js';
import { allDomains } from '../barriers/domains.js';
import type { Meta } from '../meta.js';
import type { Worker } from '../placement/workers.js';

export function serveFrontend(socket: Socket, meta: Meta): void {
  const { committer, jobs, writes, flushes, reads, refreshes, status, monitor, remote } = meta;
  const waitingReads = new Map<number, AbortController>();
  const handlers: Handlers<MetaApiForFrontends> = {
    allocateId: () => committer.allocateId(),
    change: (change) => remote.around(change, () => jobs.change(change)),
    waitForJobs: ({ jobIds }) => jobs.waitFor(jobIds),
    cancelJobs: ({ ids }) => jobs.cancel(ids),
    write: (header, blobs) =>
      writes.submit(header, blobs, () => peer.notify('queued', { sequence: header.id.sequence })),
    flush: () => flushes.flush(),
    setParallelism: ({ target, parallelism }) => jobs.setParallelism(target, parallelism),
    refreshTable: ({ relationId }) => refreshes.refresh(relationId),
    setSuspended: ({ jobId, isSuspended }) => jobs.setSuspended(jobId, isSuspended),
    setPool: ({ jobId, pool }) => jobs.setPool(jobId, pool),
    readBehind: ({ id, tableIds, allowStale }) => {
      const waiting = new AbortController();
      waitingReads.set(id, waiting);
      return reads.read(tableIds, allowStale, waiting.signal).finally(() => waitingReads.delete(id));
    },
    abandonRead: ({ id }) => waitingReads.get(id)?.abort(),
    status: () => status.cluster(),
    jobs: () => status.jobs(),
    history: () => monitor.history,
    reportRowErrors: (errors) => monitor.noteRowErrors(errors),
  };
  const peer: Peer<FrontendApi> = new Peer(socket, handlers, `the frontend at ${socket.remoteAddress}`);
  committer.frontends.add(peer).catch((error) => peer.close(error.message));
  void peer.closed.then(() => {
    for (const waiting of waitingReads.values()) waiting.abort();
  });
}

export function serveSlot(socket: Socket, name: string, meta: Meta): void {
  const peer: Peer<SlotApi> = new Peer(
    socket,
    slotHandlers(() => peer, meta),
    `worker ${name}`,
  );
}

export function slotHandlers(peer: () => Peer<SlotApi>, meta: Meta): Handlers<MetaApiForSlots> {
  const { committer, coordinator, workers, retention } = meta;
  let worker: Worker | undefined;
  return {
    register: async (identity) => {
      await committer.slots.add(peer());
      worker = workers.register({ ...identity, peer: peer() });
    },
    failed: (failure) => meta.supervisor.onActorFailure(failure),
    drain: async () => {
      if (!worker) return;
      const { name } = worker;
      workers.drain(worker);
      const canMove = (): boolean => {
        const here = allDomains(committer.state).filter(({ slots }) => slots.some((slot) => slot.worker === name));
        const hasRoom = workers.targetSlots(worker?.pool).length > 0;
        return hasRoom && here.some((domain) => coordinator.deployment.hasSlots(domain));
      };
      // Its peers may still be closing their channels to it after the commit.
      while (peer().isOpen && (canMove() || !coordinator.deployment.isQuiet)) await committer.committed.wait(20);
    },
    pinnedVersion: ({ pin }) => {
      const version = committer.manifest.pinned(pin);
      if (!version) throw new Error(`the store has no snapshot ${pin}`);
      return version.toJSON();
    },
    delivered: ({ jobId, epoch }) => retention.noteDelivered(jobId, epoch),
    sinkPosition: ({ jobId }) => retention.deliveredTo(jobId),
  };
}
