/** The next step of scaling and of rolling pods, as a pure function of what is there now. */
import type { ClusterStatus, Placement } from '../../engine/client/meta-api.js';
import { computePodName, isPodOfPool } from '../names.js';
import type { Pod } from '../platform.js';
import { counted, listed, pending, type Verdict } from '../status.js';
import { MAIN_POOL, type PoolSizes } from './pools.js';

export interface Situation {
  cluster: string;
  /** The compute pods wanted in the end, for each pool of the spec. */
  desired: PoolSizes;
  /** Those asked of the platform so far. */
  replicas: PoolSizes;
  pods: Pod[];
  /** Absent while meta does not answer. */
  engine?: ClusterStatus;
  now: number;
}

export interface Plan {
  replicas: PoolSizes;
  /** The workers that may hold actors, when meta has another list. */
  placement?: Placement;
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
  const { desired, replicas, pods, engine } = situation;
  const names = [...new Set([...desired.keys(), ...replicas.keys()])];
  const plan: Plan = {
    replicas: new Map(names.map((pool) => [pool, Math.max(replicas.get(pool) ?? 0, desired.get(pool) ?? 0)])),
    restart: stuckPods(situation).map(({ name }) => name),
  };
  const meta = pods.find(({ role }) => role === 'meta');
  if (meta?.outdated) return planMeta(meta, situation, plan);
  if (!engine) return { ...plan, progress: pending('Starting', waitingFor([meta?.name ?? 'meta'], pods)) };

  const plans = names.map((pool) => planPool(pool, situation, engine));
  const workers = plans.flatMap(({ placement }) => placement);
  const pools = [...desired.keys()].filter((pool) => pool !== MAIN_POOL);
  const placed =
    sameMembers(workers, engine.placement?.workers ?? []) && sameMembers(pools, engine.placement?.pools ?? []);
  const recovering = pending('Recovering', engine.message ?? 'barriers are not being committed');
  const moving = scaling(MAIN_POOL, desired.get(MAIN_POOL) ?? 0, 'moving vnodes');
  const progress =
    plans.find(({ awaiting }) => awaiting)?.awaiting ??
    (engine.ready ? undefined : recovering) ??
    plans.find(({ emptying }) => emptying)?.emptying ??
    (placed && engine.settled ? undefined : moving);
  const warming = engine.workers.filter((worker) => worker.warming).map(({ name }) => name);
  return {
    replicas: new Map(names.map((pool, index) => [pool, plans[index].replicas])),
    placement: placed ? undefined : { workers, pools },
    restart: [...plan.restart, ...plans.flatMap(({ restart }) => restart)],
    progress:
      progress && warming.length > 0
        ? { ...progress, message: `${progress.message}; warming ${listed(warming)}` }
        : progress,
  };
}

interface PoolPlan {
  replicas: number;
  /** Its pods that may hold actors. */
  placement: string[];
  restart: string[];
  awaiting?: Verdict;
  emptying?: Verdict;
}

function scaling(pool: string, desired: number, message: string): Verdict {
  const size = counted(desired, 'compute pod');
  return pending('Scaling', `${pool === MAIN_POOL ? '' : `pool ${pool} `}to ${size}: ${message}`);
}

function planPool(pool: string, situation: Situation, engine: ClusterStatus): PoolPlan {
  const { cluster, pods } = situation;
  const [desired, replicas] = [situation.desired.get(pool) ?? 0, situation.replicas.get(pool) ?? 0];
  const first = (count: number): string[] => Array.from({ length: count }, (_, i) => computePodName(cluster, pool, i));
  const isOwn = (name: string): boolean => isPodOfPool(name, cluster, pool);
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

  const stored = engine.placement?.workers.filter(isOwn) ?? [];
  let placement = draining ? others : first(desired);
  // The pods that hold the vnodes keep them until one of the wanted ones can take over.
  if (desired > 0 && !placement.some(isUp) && stored.some(isUp)) placement = stored;

  // A pod goes only once meta has stored a placement without it and committed the barriers that empty it.
  const mayGo = (name: string): boolean =>
    sameMembers(placement, stored) && engine.ready && !placement.includes(name) && isEmpty(name);
  const plan: PoolPlan = {
    replicas: Math.max(members.length, first(replicas).findLastIndex((name) => !mayGo(name)) + 1),
    placement,
    restart: draining && mayGo(victim) && !podOf.get(victim)?.terminating ? [victim] : [],
  };
  const leaving = pods.map(({ name }) => name).filter((name) => isOwn(name) && !members.includes(name));
  if (victim) plan.awaiting = pending('Upgrading', draining ? `replacing ${victim}` : waitingFor(absent, pods));
  else if (absent.length && !members.some(isUp)) plan.awaiting = pending('Starting', waitingFor(absent, pods));
  else if (absent.length) plan.awaiting = scaling(pool, desired, waitingFor(absent, pods));
  if (leaving.length) plan.emptying = scaling(pool, desired, `emptying ${listed(leaving)}`);
  return plan;
}
