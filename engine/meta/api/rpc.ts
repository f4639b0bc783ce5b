import type { Socket } from 'node:net';
import { type Handlers, Peer } from '../../rpc/peer.js';
import type { FrontendApi, MetaApiForFrontends, MetaApiForSlots, SlotApi } from '../../rpc/protocol.js';
import { slotsInUse } from '../barriers/generation.js';
import type { Meta } from '../meta.js';
import type { Worker } from '../placement/workers.js';
import { snapshotPin } from '../state.js';

export function serveFrontend(socket: Socket, { ledger, loop, jobs, status, monitor, remote }: Meta): void {
  const handlers: Handlers<MetaApiForFrontends> = {
    allocateId: () => ledger.allocateId(),
    change: (change) => remote.around(change, () => jobs.change(change)),
    waitForJobs: ({ jobIds }) => jobs.waitFor(jobIds),
    cancelJobs: ({ ids }) => jobs.cancel(ids),
    write: (header, blobs) =>
      loop.writes.submit(header, blobs, () => peer.notify('queued', { sequence: header.id.sequence })),
    flush: () => loop.flush(),
    setParallelism: ({ target, parallelism }) => jobs.setParallelism(target, parallelism),
    refreshTable: ({ relationId }) => loop.refreshes.refresh(relationId, loop),
    status: () => status.cluster(),
    jobs: () => status.jobs(),
    history: () => monitor.history,
    reportRowErrors: (errors) => monitor.noteRowErrors(errors),
  };
  const peer: Peer<FrontendApi> = new Peer(socket, handlers, `the frontend at ${socket.remoteAddress}`);
  ledger.frontends.add(peer).catch((error) => peer.close(error.message));
}

export function serveSlot(socket: Socket, name: string, { ledger, loop, jobs }: Meta): void {
  const { workers } = loop;
  let worker: Worker | undefined;
  const handlers: Handlers<MetaApiForSlots> = {
    register: async (identity) => {
      await ledger.slots.add(peer);
      worker = workers.register({ ...identity, peer });
    },
    failed: ({ generation, ...failure }) => {
      const isPeerLeaving = failure.jobId === undefined && workers.all().some(({ draining }) => draining);
      if (loop.fail({ ...failure, planned: isPeerLeaving }, generation)) jobs.onActorFailure(failure);
    },
    drain: async () => {
      if (!worker) return;
      workers.drain(worker);
      const isEmpty = (): boolean => !slotsInUse(ledger.state, 'all').some((slot) => slot.worker === worker?.name);
      const isStuck = (): boolean => workers.targetSlots().length === 0 || loop.problem !== undefined || !peer.isOpen;
      while (!isEmpty() && !isStuck()) await ledger.committed.wait(100);
    },
    pinnedVersion: ({ jobId }) => {
      const version = ledger.manifest.pinned(snapshotPin(jobId));
      if (!version) throw new Error(`job ${jobId} has no pinned snapshot`);
      return version.toJSON();
    },
    sinkPosition: ({ jobId }) => loop.retention.deliveredTo(jobId),
  };
  const peer: Peer<SlotApi> = new Peer(socket, handlers, `worker ${name}`);
}
