/** The next step of scaling and of rolling pods, as a pure function of what is there now. */
import type { ClusterStatus } from '../../engine/client/meta-api.js';
import { computePodName } from '../names.js';
import type { Pod } from '../platform.js';
import { counted, listed, pending, type Verdict } from '../status.js';

export interface Situation {
  cluster: string;
  /** The compute pods wanted in the end. */
  desired: number;
  /** Those asked of the platform so far. */
  replicas: number;
  pods: Pod[];
  /** Absent while meta does not answer. */
  engine?: ClusterStatus;
  now: number;
}

export interface Plan {
  replicas: number;
  /** The workers that may hold actors, when meta has another list. */
  placement?: string[];
  restart: string[];
  /** What is still under way; absent once nothing is. */
  progress?: Verdict;
}

/** After this long with meta up, an outdated pod that has not registered is taken never to. */
const REGISTRATION_MS = 15_000;

function sameMembers(a: string[], b: string[]): boolean {
  return a.length === b.length && a.every((name) => b.includes(name));
}

/** Pods that serve nothing, and that only the new spec can mend. */
function stuckPods({ pods, engine, now }: Situation): Pod[] {
  const metaSince = pods.find(({ role }) => role === 'meta')?.readySince;
  const overdue = engine && metaSince !== undefined && now - metaSince > REGISTRATION_MS;
  return pods.filter((pod) => {
    if (!pod.outdated || pod.terminating || pod.role === 'frontend') return false;
    if (pod.role === 'meta') return pod.readySince === undefined && (pod.problem !== undefined || !engine);
    if (engine?.workers.some(({ name, connected }) => name === pod.name && connected)) return false;
    return pod.problem !== undefined || overdue;
  });
}

function waitingFor(names: string[], pods: Pod[]): string {
  const broken = pods.find(({ name, problem }) => problem && names.includes(name));
  return broken ? `${broken.name}: ${broken.problem}` : `waiting for ${listed(names)}`;
}

/** Meta goes first, but not before a new frontend has shown that the image runs. */
function planMeta(meta: Pod, { pods }: Situation, plan: Plan): Plan {
  const frontends = pods.filter(({ role, outdated }) => role === 'frontend' && !outdated);
  if (frontends.some(({ started, problem }) => started && !problem)) {
    const restart = meta.terminating ? plan.restart : [...new Set([...plan.restart, meta.name])];
    return { ...plan, restart, progress: pending('Upgrading', `replacing ${meta.name}`) };
  }
  const names = frontends.map(({ name }) => name);
  return { ...plan, progress: pending('Upgrading', names.length ? waitingFor(names, pods) : 'waiting for a frontend') };
}

export function planPods(situation: Situation): Plan {
  const { cluster, desired, replicas, pods, engine } = situation;
  const plan: Plan = { replicas: Math.max(replicas, desired), restart: stuckPods(situation).map(({ name }) => name) };
  const meta = pods.find(({ role }) => role === 'meta');
  if (meta?.outdated) return planMeta(meta, situation, plan);
  if (!engine) return { ...plan, progress: pending('Starting', waitingFor([meta?.name ?? 'meta'], pods)) };

  const first = (count: number): string[] => Array.from({ length: count }, (_, i) => computePodName(cluster, i));
  const podOf = new Map(pods.map((pod) => [pod.name, pod]));
  const workerOf = new Map(engine.workers.map((worker) => [worker.name, worker]));
  const isUp = (name: string): boolean =>
    Boolean(workerOf.get(name)?.connected && podOf.get(name)?.terminating === false);
  const isEmpty = (name: string): boolean => !workerOf.get(name)?.actors;

  const victim = first(desired).findLast((name) => podOf.get(name)?.outdated);
  // A lone pod has no other to hand its vnodes to, so it gets one for the time being.
  const members = first(victim && desired === 1 ? 2 : desired);
  const others = members.filter((name) => name !== victim);
  const absent = others.filter((name) => !isUp(name));
  const draining = victim !== undefined && absent.length === 0;

  const stored = engine.placement?.workers ?? [];
  let placement = draining ? others : first(desired);
  // The pods that hold the vnodes keep them until one of the wanted ones can take over.
  if (!placement.some(isUp) && stored.some(isUp)) placement = stored;
  const placed = sameMembers(placement, stored);
  if (!placed) plan.placement = placement;

  // A pod goes only once meta has stored a placement without it and committed the barrier that empties it.
  const mayGo = (name: string): boolean => placed && engine.ready && !placement.includes(name) && isEmpty(name);
  plan.replicas = Math.max(members.length, first(replicas).findLastIndex((name) => !mayGo(name)) + 1);
  if (draining && mayGo(victim) && !podOf.get(victim)?.terminating) plan.restart.push(victim);

  const leaving = pods
    .filter(({ role, name }) => role === 'compute' && !members.includes(name))
    .map(({ name }) => name);
  const scaling = (message: string): Verdict => pending('Scaling', `to ${counted(desired, 'compute pod')}: ${message}`);
  if (victim) plan.progress = pending('Upgrading', draining ? `replacing ${victim}` : waitingFor(absent, pods));
  else if (absent.length && !members.some(isUp)) plan.progress = pending('Starting', waitingFor(absent, pods));
  else if (absent.length) plan.progress = scaling(waitingFor(absent, pods));
  else if (!engine.ready) plan.progress = pending('Recovering', engine.message ?? 'barriers are not being committed');
  else if (leaving.length) plan.progress = scaling(`emptying ${listed(leaving)}`);
  else if (!placed || !engine.settled) plan.progress = scaling('moving vnodes');
  return plan;
}
