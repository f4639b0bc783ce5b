import type { Autoscaling, AutoscalingStatus } from '../../crds/cluster.js';
import type { StreamingCluster } from '../../crds/resources.js';
import { fromQuantity, toMilliseconds } from '../../crds/units.js';
import type { JobStatus } from '../../engine/client/meta-api.js';
import type { MetaClient } from '../../engine/client/meta-client.js';
import { MAIN_POOL, type Pool, poolsOf } from '../cluster/pools.js';
import * as metrics from '../metrics.js';
import { formatKey, keyOf, type ResourceKey, type Resources, type Workloads } from '../platform.js';
import { failed, holds, type Verdict } from '../status.js';
import { decide, type Lull } from './decide.js';
import { measure } from './measure.js';

interface Window {
  began: number;
  jobs: JobStatus[];
  lull: Lull;
}

type ScaledPool = Pool & { autoscaling: Autoscaling };

/** Feeds each pool's counters to `decide`. The size it chose lives in the status, so the spec stays the user's. */
export class Autoscalers {
  /** By cluster, then by each of its pools that has an autoscaler. */
  private readonly windows = new Map<string, Map<string, Window | undefined>>();

  constructor(
    private readonly resources: Resources,
    private readonly workloads: Workloads,
  ) {}

  /** The compute pods that the pool should have. */
  replicasFor(cluster: StreamingCluster, pool: Pool): number {
    const { autoscaling } = pool;
    if (autoscaling?.mode !== 'Auto' || this.rivalOf(cluster, pool)) return pool.replicas;
    const chosen = lastDecision(cluster, pool)?.desiredReplicas ?? pool.replicas;
    return Math.min(autoscaling.maxReplicas, Math.max(autoscaling.minReplicas, chosen));
  }

  /** `meta` is given only while no pod comes or goes, since counters taken across a change mean nothing. */
  async step(
    cluster: StreamingCluster,
    meta: MetaClient | undefined,
  ): Promise<{ statuses: Map<string, AutoscalingStatus>; verdict?: Verdict }> {
    const key = keyOf(cluster);
    const pools = poolsOf(cluster).filter((pool): pool is ScaledPool => pool.autoscaling !== undefined);
    const earlier = this.windows.get(formatKey(key));
    const windows = new Map(pools.map(({ name }) => [name, meta && earlier?.get(name)]));
    for (const pool of earlier?.keys() ?? [])
      if (!windows.has(pool)) metrics.desiredReplicas.remove(labelsOf(key, pool));
    this.windows.set(formatKey(key), windows);
    const statuses = new Map<string, AutoscalingStatus>();
    for (const pool of pools) {
      const status = (meta && (await this.evaluate(cluster, pool, windows, meta))) ??
        lastDecision(cluster, pool) ?? {
          desiredReplicas: this.replicasFor(cluster, pool),
          reason: 'Steady',
          message: 'nothing has called for a change',
        };
      metrics.desiredReplicas.set(labelsOf(key, pool.name), status.desiredReplicas);
      statuses.set(pool.name, status);
    }
    return { statuses, verdict: pools.length > 0 ? this.verdictOn(cluster, pools) : undefined };
  }

  forget(key: ResourceKey): void {
    for (const pool of this.windows.get(formatKey(key))?.keys() ?? [])
      metrics.desiredReplicas.remove(labelsOf(key, pool));
    this.windows.delete(formatKey(key));
  }

  /** Only the main pool has the scale subresource. */
  private rivalOf(cluster: StreamingCluster, { name }: Pool): string | undefined {
    return name === MAIN_POOL ? this.workloads.otherScaler(cluster) : undefined;
  }

  private verdictOn(cluster: StreamingCluster, pools: ScaledPool[]): Verdict {
    const acting = pools.find(({ autoscaling }) => autoscaling.mode === 'Auto');
    if (!acting) return holds('Advising', 'it acts on no decision');
    const rival = this.rivalOf(cluster, acting);
    if (!rival) return holds('Active', 'it sets the number of compute pods');
    return failed(
      'ConflictingAutoscaler',
      `${rival} also scales this cluster, so spec.autoscaling only advises; remove one of them`,
    );
  }

  /** Gives a decision at the end of a window, if it differs from the last. */
  private async evaluate(
    cluster: StreamingCluster,
    pool: ScaledPool,
    windows: Map<string, Window | undefined>,
    meta: MetaClient,
  ): Promise<AutoscalingStatus | undefined> {
    const { autoscaling: spec, slots, resources } = pool;
    const ended = windows.get(pool.name);
    const now = Date.now();
    if (ended && now - ended.began < toMilliseconds(spec.scaleUpWindow)) return undefined;
    const jobs = (await meta.jobs()).filter((job) => (job.pool ?? MAIN_POOL) === pool.name);
    const window: Window = { began: now, jobs, lull: [] };
    const cpuLimit = fromQuantity(resources?.limits?.cpu ?? 0) || undefined;
    const fragments = ended ? measure(ended.jobs, window.jobs, { slots, cpuLimit }) : 'disturbed';
    if (fragments !== 'stale') windows.set(pool.name, window);
    if (!ended || typeof fragments === 'string') return undefined;

    const observation = { now, replicas: this.replicasFor(cluster, pool), slots, fragments };
    const { replicas, reason, message, lull } = decide(spec, observation, ended.lull);
    const moves = replicas !== observation.replicas;
    window.lull = lull;
    const last = lastDecision(cluster, pool);
    if (last?.desiredReplicas === replicas && (last.reason === reason || isQuiet(last.reason, reason)))
      return undefined;
    const type = moves || reason === 'Steady' ? 'Normal' : 'Warning';
    const told = pool.name === MAIN_POOL ? message : `pool ${pool.name}: ${message}`;
    this.resources.recordEvent(cluster, type, reason, told);
    await meta.recordDecision({ at: now, reason, message: told });
    return { desiredReplicas: replicas, reason, message };
  }
}

function lastDecision({ status }: StreamingCluster, { name }: Pool): AutoscalingStatus | undefined {
  return (name === MAIN_POOL ? status : status?.pools?.find((pool) => pool.name === name))?.autoscaling;
}

function labelsOf({ namespace, name }: ResourceKey, pool: string): Record<string, string> {
  return { namespace, name, ...(pool !== MAIN_POOL && { pool }) };
}

/** The calm after a move is no news, and the move's numbers are worth more in the status. */
function isQuiet(lastReason: string, reason: string): boolean {
  return reason === 'Steady' && lastReason.startsWith('Scale');
}
