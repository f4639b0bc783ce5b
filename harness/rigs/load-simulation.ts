import type { Autoscaling } from '../../crds/cluster.js';
import { toMilliseconds } from '../../crds/units.js';
import type { ActorStatus, JobStatus } from '../../engine/client/meta-api.js';
import { type Decision, decide, type Lull } from '../../operator/autoscaler/decide.js';
import { measure } from '../../operator/autoscaler/measure.js';

/** A pod of one whole core handles this many rows a second. */
export const POD_RATE = 10_000;
const POD_START_SECONDS = 10;

export interface World {
  /** The rows that arrive in a given second. */
  arrivals(second: number): number;
  seconds: number;
  replicas?: number;
  spec?: Partial<Autoscaling>;
  cpuLimit?: number;
  /** The share of a row's cost that no actor's clock sees. */
  unclocked?: number;
  /** The share of rows that pass the filter in the source's fragment. */
  selectivity?: number;
  /** The share of rows that have one key. */
  hotShare?: number;
  /** The aggregate has one actor. */
  single?: boolean;
  /** The most rows a second that the source gives, and that the sink takes. */
  sourceLimit?: number;
  sinkLimit?: number;
  sinkError?: string;
}

export interface Outcome {
  moves: { second: number; to: number; message: string }[];
  decisions: Decision[];
  /** By second. */
  pods: number[];
  lag: number[];
}

/** Source, aggregate and sink as a fluid. The autoscaler sees only the counters that meta would give it. */
export function simulate(world: World): Outcome {
  const {
    cpuLimit,
    unclocked = 0,
    selectivity = 1,
    hotShare = 0,
    sourceLimit = Infinity,
    sinkLimit = Infinity,
  } = world;
  const spec: Autoscaling = {
    ...{ minReplicas: 1, maxReplicas: 64, targetUtilization: 70, mode: 'Auto' },
    ...{ scaleUpWindow: '15s', scaleDownWindow: '5m', catchUpWindow: '5m' },
    ...world.spec,
  };
  const costs = [0.2, 0.75, 0.05].map((share) => share / POD_RATE);
  const outcome: Outcome = { moves: [], decisions: [], pods: [], lag: [] };
  let nextId = 0;
  const spawn = (pods: number): ActorStatus[][] =>
    costs.map((_, stage) =>
      Array.from({ length: stage === 1 && world.single ? 1 : pods }, (_, pod) => ({
        ...{ id: nextId++, worker: `pod-${pod}`, slot: 0, vnodes: 0, rowsIn: 0, rowsOut: 0, stateBytes: 0 },
        ...{ busySeconds: 0, backpressureSeconds: 0, barrierAlignSeconds: 0, processCpuSeconds: 0, sampledAt: 0 },
      })),
    );
  let stages = spawn(world.replicas ?? 1);
  const shareOf = (stage: number, pod: number) => {
    const count = stages[stage].length;
    if (pod >= count) return 0;
    return stage === 1 ? (1 - hotShare) / count + (pod === 0 ? hotShare : 0) : 1 / count;
  };
  const costOn = (pod: number) => costs.reduce((total, cost, stage) => total + cost * shareOf(stage, pod), 0);
  const read = (): JobStatus[] =>
    structuredClone(stages).map((actors, id) => ({
      ...{ id, jobId: id, database: 'dev', schema: 'public', state: 'running', parallelism: 0 },
      name: ['bids', 'totals', 'export'][id],
      kind: id === 2 ? 'sink' : 'materializedView',
      connectorError: id === 2 ? world.sinkError : undefined,
      fragments: [
        {
          id,
          operators: [],
          distribution: id === 1 && world.single ? 'single' : 'hash',
          upstreams: id ? [id - 1] : [],
          actors,
        },
      ],
    }));

  let lag = 0;
  let starting: { at: number; pods: number } | undefined;
  let window: { began: number; jobs: JobStatus[] } | undefined;
  let lull: Lull = [];
  for (let second = 0; second < world.seconds; second++) {
    if (starting?.at === second) [stages, starting, window, lull] = [spawn(starting.pods), undefined, undefined, []];
    const pods = stages[0].length;
    const capacity = (cpuLimit ?? 1) / costOn(0);
    lag += world.arrivals(second);
    const rows = Math.min(lag, capacity, sourceLimit, sinkLimit);
    lag -= rows;
    for (const [stage, actors] of stages.entries()) {
      for (const [pod, actor] of actors.entries()) {
        const share = rows * shareOf(stage, pod);
        // A clock runs on while the kernel throttles its pod.
        const stretch = rows === capacity && pod === 0 ? 1 / (cpuLimit ?? 1) : 1;
        actor.rowsIn += share * (stage ? selectivity : 1);
        actor.rowsOut += share * selectivity;
        actor.busySeconds += share * costs[stage] * (1 - unclocked) * stretch;
        actor.processCpuSeconds += rows * costOn(pod);
        if (rows === sinkLimit && lag > 0) actor.backpressureSeconds += 0.9;
        if (stage === 0) actor.sourceLagRows = lag / pods;
        actor.sampledAt = second * 1000;
      }
    }
    outcome.pods.push(pods);
    outcome.lag.push(lag);

    if (starting || (window && (second - window.began) * 1000 < toMilliseconds(spec.scaleUpWindow))) continue;
    const ended = window;
    window = { began: second, jobs: read() };
    if (!ended) continue;
    const fragments = measure(ended.jobs, window.jobs, { slots: 1, cpuLimit });
    if (typeof fragments === 'string') throw new Error(`a quiet window was taken for ${fragments}`);
    const decision = decide(spec, { now: second * 1000, replicas: pods, slots: 1, fragments }, lull);
    lull = decision.lull;
    outcome.decisions.push(decision);
    if (decision.replicas === pods) continue;
    outcome.moves.push({ second, to: decision.replicas, message: decision.message });
    starting = { at: second + POD_START_SECONDS, pods: decision.replicas };
  }
  return outcome;
}
