import { isDeepStrictEqual } from 'node:util';
import type { PlanNode } from '../../plan/node.js';
import { jobOfTable } from '../../plan/table-schema.js';
import type { Edge, JobSettings, Mutation, Reschedule } from '../../rpc/barrier.js';
import type { SlotRef } from '../placement/placement.js';
import { type Fragment, hasActors, type Job, jobById, type MetaState, targetJobOf } from '../state.js';
import { settingsOf } from './job-settings.js';

export interface Link extends Pick<Edge, 'tap' | 'node' | 'columns' | 'dispatch'> {
  from: Fragment;
  to: Fragment;
  /** It comes from another job's table. */
  isScan?: boolean;
}

export interface PlacedFragment {
  job: Job;
  fragment: Fragment;
  nodes: PlanNode[];
  /** By edge id. */
  inputs: Map<string, Link>;
}

/** The graph of actors that a state describes, for some of its jobs. Edges to other jobs are left out. */
export interface Topology {
  fragments: Map<number, PlacedFragment>;
  settings: Map<number, JobSettings>;
}

export function topologyOf(state: MetaState, jobIds: readonly number[], clusterId: string): Topology {
  const jobs = jobIds.map((id) => jobById(state, id)).filter((job) => hasActors(state, job));
  const fragments = new Map<number, PlacedFragment>();
  for (const job of jobs) {
    for (const [index, fragment] of job.fragments.entries()) {
      fragments.set(fragment.id, { job, fragment, nodes: job.plan.fragments[index].nodes, inputs: new Map() });
    }
  }
  for (const job of jobs) {
    for (const link of linksOf(state, job)) {
      const isLive = fragments.has(link.from.id) && !(link.isScan && job.phase === 'detached');
      if (isLive) fragments.get(link.to.id)?.inputs.set(`${link.from.id}>${link.to.id}.${link.node}`, link);
    }
  }
  return { fragments, settings: new Map(jobs.map((job) => [job.id, settingsOf(state, job, clusterId)])) };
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

/** Every way by which rows reach the job's fragments, and for a sink into a table, that table. */
export function* linksOf(state: MetaState, job: Job): Generator<Link> {
  for (const [index, to] of job.fragments.entries()) {
    for (const [position, node] of job.plan.fragments[index].nodes.entries()) {
      if (node.kind === 'exchange') {
        const { columns, dispatch } = node;
        yield { from: job.fragments[node.fragment], tap: node.node, to, node: position, columns, dispatch };
      } else if (node.kind === 'scan') {
        const upstream = outputOf(jobById(state, jobOfTable(node.table.id)));
        yield {
          ...upstream,
          to,
          node: position,
          columns: node.columns,
          dispatch: node.table.distribution,
          isScan: true,
        };
      }
    }
  }
  const target = job.fragments.length > 0 ? targetJobOf(state, job) : undefined;
  const inlet = target && dmlInletOf(target);
  if (inlet) yield { ...outputOf(job), ...inlet, dispatch: [] };
}

/** What takes the running actors from one graph to the other. */
export function mutationBetween(
  before: Topology,
  after: Topology,
  generation: number,
  addressOf: (slot: SlotRef) => string,
): Mutation {
  const ids = new Set([...before.fragments.keys(), ...after.fragments.keys()]);
  const edge = (id: string, link: Link): Edge => ({
    ...edgeOf(id, link, generation, addressOf),
    upstreamJob: (after.fragments.get(link.from.id) as PlacedFragment).job.id,
    downstreamJob: (after.fragments.get(link.to.id) as PlacedFragment).job.id,
  });
  const reschedules = [...ids].flatMap(
    (id) => reschedule(before.fragments.get(id), after.fragments.get(id), edge) ?? [],
  );
  const grown = new Set(reschedules.filter(({ addedActors }) => addedActors.length > 0).map(({ jobId }) => jobId));
  const jobs = [...after.settings.values()].filter(
    (settings) => grown.has(settings.id) || !isDeepStrictEqual(settings, before.settings.get(settings.id)),
  );
  return { generation, jobs, reschedules };
}

function reschedule(
  before: PlacedFragment | undefined,
  after: PlacedFragment | undefined,
  edge: (id: string, link: Link) => Edge,
): Reschedule | undefined {
  const upstreamDispatchers = [...(after?.inputs ?? [])]
    .filter(([id, { from, to }]) => {
      const old = before?.inputs.get(id);
      return old?.from.actors !== from.actors || old.to.actors !== to.actors;
    })
    .map(([id, link]) => edge(id, link));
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

function edgeOf(
  id: string,
  link: Link,
  generation: number,
  addressOf: (slot: SlotRef) => string,
): Omit<Edge, 'upstreamJob' | 'downstreamJob'> {
  const { from, to, tap, node, columns, dispatch } = link;
  return {
    id,
    generation,
    upstream: from.id,
    downstream: to.id,
    tap,
    node,
    columns,
    dispatch,
    senders: from.actors.map((actor) => actor.id),
    receivers: to.actors.map((actor) => ({ actorId: actor.id, address: addressOf(actor), vnodes: actor.vnodes })),
  };
}
