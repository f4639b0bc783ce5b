import type { ClusterStatus } from '../../crds/cluster.js';
import type { StreamingCluster } from '../../crds/resources.js';
import { fromQuantity, toMilliseconds } from '../../crds/units.js';
import type { JobStatus } from '../../engine/client/meta-api.js';
import type { MetaClient } from '../../engine/client/meta-client.js';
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

/** Feeds each cluster's counters to `decide`. The size it chose lives in the status, so the spec stays the user's. */
export class Autoscalers {
  private readonly windows = new Map<string, Window>();

  constructor(
    private readonly resources: Resources,
    private readonly workloads: Workloads,
  ) {}

  /** The compute pods that the cluster should have. */
  replicasFor(cluster: StreamingCluster): number {
    const { autoscaling, compute } = cluster.spec;
    if (autoscaling?.mode !== 'Auto' || this.workloads.otherScaler(cluster)) return compute.replicas;
    const chosen = cluster.status?.autoscaling?.desiredReplicas ?? compute.replicas;
    return Math.min(autoscaling.maxReplicas, Math.max(autoscaling.minReplicas, chosen));
  }

  /** `meta` is given only while no pod comes or goes, since counters taken across a change mean nothing. */
  async step(
    cluster: StreamingCluster,
    meta: MetaClient | undefined,
  ): Promise<{ status?: ClusterStatus['autoscaling']; verdict?: Verdict }> {
    const key = keyOf(cluster);
    if (!cluster.spec.autoscaling) {
      this.forget(key);
      return {};
    }
    if (!meta) this.windows.delete(formatKey(key));
    const status = (meta && (await this.evaluate(cluster, meta))) ??
      cluster.status?.autoscaling ?? {
        desiredReplicas: this.replicasFor(cluster),
        reason: 'Steady',
        message: 'nothing has called for a change',
      };
    metrics.desiredReplicas.set({ namespace: key.namespace, name: key.name }, status.desiredReplicas);
    const rival = this.workloads.otherScaler(cluster);
    if (cluster.spec.autoscaling.mode === 'Advise')
      return { status, verdict: holds('Advising', 'it acts on no decision') };
    if (!rival) return { status, verdict: holds('Active', 'it sets the number of compute pods') };
    const message = `${rival} also scales this cluster, so spec.autoscaling only advises; remove one of them`;
    return { status, verdict: failed('ConflictingAutoscaler', message) };
  }

  forget(key: ResourceKey): void {
    this.windows.delete(formatKey(key));
    metrics.desiredReplicas.remove({ namespace: key.namespace, name: key.name });
  }

  /** Gives a decision at the end of a window, if it differs from the last. */
  private async evaluate(cluster: StreamingCluster, meta: MetaClient): Promise<ClusterStatus['autoscaling']> {
    const spec = cluster.spec.autoscaling as NonNullable<typeof cluster.spec.autoscaling>;
    const id = formatKey(keyOf(cluster));
    const ended = this.windows.get(id);
    const now = Date.now();
    if (ended && now - ended.began < toMilliseconds(spec.scaleUpWindow)) return undefined;
    const window: Window = { began: now, jobs: await meta.jobs(), lull: [] };
    const { slots, resources } = cluster.spec.compute;
    const cpuLimit = fromQuantity(resources?.limits?.cpu ?? 0) || undefined;
    const fragments = ended ? measure(ended.jobs, window.jobs, { slots, cpuLimit }) : 'disturbed';
    if (fragments !== 'stale') this.windows.set(id, window);
    if (!ended || typeof fragments === 'string') return undefined;

    const observation = { now, replicas: this.replicasFor(cluster), slots, fragments };
    const { replicas, reason, message, lull } = decide(spec, observation, ended.lull);
    const moves = replicas !== observation.replicas;
    window.lull = lull;
    const last = cluster.status?.autoscaling;
    if (last?.desiredReplicas === replicas && (last.reason === reason || isQuiet(last.reason, reason)))
      return undefined;
    const type = moves || reason === 'Steady' ? 'Normal' : 'Warning';
    this.resources.recordEvent(cluster, type, reason, message);
    await meta.recordDecision({ at: now, reason, message });
    return { desiredReplicas: replicas, reason, message };
  }
}

/** The calm after a move is no news, and the move's numbers are worth more in the status. */
function isQuiet(lastReason: string, reason: string): boolean {
  return reason === 'Steady' && lastReason.startsWith('Scale');
}
