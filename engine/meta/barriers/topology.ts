import { isDeepStrictEqual } from 'node:util';
import type { PlanNode } from '../../plan/node.js';
import { jobOfTable } from '../../plan/table-schema.js';
import type { Edge, JobSettings, Mutation, Reschedule } from '../../rpc/barrier.js';
import type { SlotRef } from '../placement/placement.js';
import { type Fragment, type Job, jobById, type MetaState, relationOf } from '../state.js';
import { settingsOfJobs } from './job-settings.js';

export interface Link extends Pick<Edge, 'tap' | 'node' | 'columns' | 'dispatch'> {
  from: Fragment;
  to: Fragment;
}

export interface PlacedFragment {
  job: Job;
  fragment: Fragment;
  nodes: PlanNode[];
  /** By edge id. */
  inputs: Map<string, Link>;
}

/** The graph that a state describes. */
export interface Topology {
  paused: boolean;
  fragments: Map<number, PlacedFragment>;
  settings: Map<number, JobSettings>;
}

export const EMPTY_TOPOLOGY: Topology = { paused: false, fragments: new Map(), settings: new Map() };

export function topologyOf(state: MetaState, clusterId: string): Topology {
  const fragments = new Map<number, PlacedFragment>();
  for (const job of state.jobs.values()) {
    for (const [index, fragment] of job.fragments.entries()) {
      fragments.set(fragment.id, { job, fragment, nodes: job.plan.fragments[index].nodes, inputs: new Map() });
    }
  }
  for (const job of state.jobs.values()) {
    for (const link of linksOf(state, job)) {
      fragments.get(link.to.id)?.inputs.set(`${link.from.id}>${link.to.id}.${link.node}`, link);
    }
  }
  return { paused: state.pauseReasons.length > 0, fragments, settings: settingsOfJobs(state, clusterId) };
}

function outputOf(job: Job): Pick<Link, 'from' | 'tap'> {
  const last = job.fragments.length - 1;
  return { from: job.fragments[last], tap: job.plan.fragments[last].nodes.length - 1 };
}

/** Where the writes to a table enter. */
export function dmlInletOf(job: Job): Pick<Link, 'to' | 'node' | 'columns'> | undefined {
  for (const [index, to] of job.fragments.entries()) {
    const { nodes } = job.plan.fragments[index];
    const node = nodes.findIndex(({ kind }) => kind === 'dml');
    if (node >= 0) return { to, node, columns: [...nodes[node].types.keys()] };
  }
  return undefined;
}

function* linksOf(state: MetaState, job: Job): Generator<Link> {
  for (const [index, to] of job.fragments.entries()) {
    for (const [position, node] of job.plan.fragments[index].nodes.entries()) {
      if (node.kind === 'exchange') {
        const { columns, dispatch } = node;
        yield { from: job.fragments[node.fragment], tap: node.node, to, node: position, columns, dispatch };
      } else if (node.kind === 'scan' && job.phase !== 'detached') {
        const upstream = outputOf(jobById(state, jobOfTable(node.table.id)));
        yield { ...upstream, to, node: position, columns: node.columns, dispatch: node.table.distribution };
      }
    }
  }
  const { targetId } = relationOf(state, job);
  const targetJobId = targetId === undefined ? undefined : state.catalog.relation(targetId)?.jobId;
  if (targetJobId === undefined || job.fragments.length === 0) return;
  const inlet = dmlInletOf(jobById(state, targetJobId));
  if (inlet) yield { ...outputOf(job), ...inlet, dispatch: [] };
}

/** What takes the running actors from one graph to the other, or nothing if they are the same. */
export function mutationBetween(
  before: Topology,
  after: Topology,
  addressOf: (slot: SlotRef) => string,
): Mutation | undefined {
  if (before === after) return undefined;
  const ids = new Set([...before.fragments.keys(), ...after.fragments.keys()]);
  const reschedules = [...ids].flatMap(
    (id) => reschedule(before.fragments.get(id), after.fragments.get(id), addressOf) ?? [],
  );
  const grown = new Set(reschedules.filter(({ addedActors }) => addedActors.length > 0).map(({ jobId }) => jobId));
  const jobs = [...after.settings.values()].filter(
    (settings) => grown.has(settings.id) || !isDeepStrictEqual(settings, before.settings.get(settings.id)),
  );
  if (reschedules.length === 0 && jobs.length === 0 && before.paused === after.paused) return undefined;
  return { paused: after.paused, jobs, reschedules };
}

function reschedule(
  before: PlacedFragment | undefined,
  after: PlacedFragment | undefined,
  addressOf: (slot: SlotRef) => string,
): Reschedule | undefined {
  const upstreamDispatchers = [...(after?.inputs ?? [])]
    .filter(([id, { from, to }]) => {
      const old = before?.inputs.get(id);
      return old?.from.actors !== from.actors || old.to.actors !== to.actors;
    })
    .map(([id, link]) => edgeOf(id, link, addressOf));
  const removedInputs = [...(before?.inputs ?? [])]
    .filter(([id]) => !after?.inputs.has(id))
    .map(([id, { from }]) => ({ id, upstream: from.id }));
  if (before?.fragment === after?.fragment && upstreamDispatchers.length + removedInputs.length === 0) return undefined;

  const held = new Map(before?.fragment.actors.map(({ id, vnodes }) => [id, vnodes]));
  const actors = after?.fragment.actors ?? [];
  const addedActors = actors.filter(({ id }) => !held.has(id));
  const { job, fragment } = (after ?? before) as PlacedFragment;
  return {
    fragmentId: fragment.id,
    jobId: job.id,
    nodes: addedActors.length > 0 ? after?.nodes : undefined,
    addedActors,
    removedActors: [...held.keys()].filter((id) => !actors.some((actor) => actor.id === id)),
    vnodeBitmapUpdates: actors
      .filter(({ id, vnodes }) => held.has(id) && held.get(id) !== vnodes)
      .map(({ id, vnodes }) => ({ actorId: id, vnodes })),
    upstreamDispatchers,
    removedInputs,
    sourceSplits: before?.fragment.splits === after?.fragment.splits ? undefined : after?.fragment.splits,
  };
}

function edgeOf(id: string, { from, to, ...route }: Link, addressOf: (slot: SlotRef) => string): Edge {
  return {
    id,
    upstream: from.id,
    downstream: to.id,
    ...route,
    senders: from.actors.map((actor) => actor.id),
    receivers: to.actors.map((actor) => ({ actorId: actor.id, address: addressOf(actor), vnodes: actor.vnodes })),
  };
}
