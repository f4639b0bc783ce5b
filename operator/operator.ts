import { isDeepStrictEqual } from 'node:util';
import { KINDS, type Resource, SQL_KINDS, type SqlResource } from '../crds/resources.js';
import { ClusterReconciler } from './cluster/reconciler.js';
import { Link } from './link.js';
import * as metrics from './metrics.js';
import { clusterKeyOf, formatKey, keyOf, type ResourceKey, type Resources, type Workloads } from './platform.js';
import { objectKeyOf } from './sql/ownership.js';
import { SqlReconciler } from './sql/reconciler.js';
import { isReady, readyCondition } from './status.js';
import { WorkQueue } from './work-queue.js';

/** Every resource is looked at this often, whatever happens. This is also how a changed ConfigMap is noticed. */
const RESYNC_MS = 30_000;
const WORKERS_PER_CLUSTER = 16;

/** Decides which resource to reconcile when. */
export class Operator {
  private readonly links = new Map<string, Link>();
  private readonly clusters: ClusterReconciler;
  private readonly objects: SqlReconciler;
  private readonly queue: WorkQueue;
  private resyncTimer?: NodeJS.Timeout;

  constructor(
    private readonly resources: Resources,
    private readonly workloads: Workloads,
  ) {
    const linkTo = (cluster: ResourceKey): Link => this.linkTo(cluster);
    this.clusters = new ClusterReconciler(resources, workloads, linkTo);
    this.objects = new SqlReconciler(resources, linkTo);
    this.queue = new WorkQueue(
      (key) => this.reconcile(key),
      (key) => this.laneOf(key),
      WORKERS_PER_CLUSTER,
    );
  }

  start(): void {
    this.resources.onChange((before, after) => this.resourceChanged(before, after));
    this.workloads.onChange((cluster) => this.queue.add(cluster));
    this.resyncTimer = setInterval(() => this.resync(), RESYNC_MS);
    this.resync();
    metrics.leader.set(1);
  }

  resync(): void {
    for (const resource of KINDS.flatMap((kind) => this.resources.list(kind))) {
      this.measure(resource);
      this.queue.add(keyOf(resource));
    }
  }

  stop(): void {
    clearInterval(this.resyncTimer);
    this.queue.stop();
    for (const link of this.links.values()) link.close();
  }

  private async reconcile(key: ResourceKey): Promise<number | undefined> {
    if (key.kind !== 'StreamingCluster') return this.objects.reconcile({ ...key, kind: key.kind });
    const cluster = { ...key, kind: key.kind };
    if (!this.resources.get(cluster)) {
      this.links.get(formatKey(key))?.close();
      this.links.delete(formatKey(key));
    }
    return this.clusters.reconcile(cluster);
  }

  /** A cluster has a lane to itself, apart from the one that its SQL objects share. */
  private laneOf(key: ResourceKey): string {
    const resource = key.kind === 'StreamingCluster' ? undefined : this.resources.get(key);
    return resource ? `in ${formatKey(clusterKeyOf(resource))}` : formatKey(key);
  }

  private linkTo(cluster: ResourceKey): Link {
    let link = this.links.get(formatKey(cluster));
    if (!link) {
      link = new Link((changed) =>
        this.wake(cluster, (object) => !changed || changed.has(objectKeyOf(object)) || this.objects.isWaiting(object)),
      );
      this.links.set(formatKey(cluster), link);
    }
    return link;
  }

  private wake(cluster: ResourceKey, affected: (object: SqlResource) => boolean): void {
    for (const object of SQL_KINDS.flatMap((kind) => this.resources.list(kind))) {
      const belongs = object.metadata.namespace === cluster.namespace && object.spec.clusterRef.name === cluster.name;
      if (belongs && affected(object)) this.queue.add(keyOf(object));
    }
  }

  private measure(resource: Resource): void {
    const labels = { ...keyOf(resource) };
    const cluster = this.resources.get(clusterKeyOf(resource));
    // Not by the spec alone: a cluster that fails to stop needs a person.
    const isSuspended = [cluster, resource].some(
      (it) => it !== undefined && readyCondition(it)?.reason === 'Suspended',
    );
    metrics.resourceReady.set(labels, Number(isReady(resource)));
    metrics.resourceSuspended.set(labels, Number(isSuspended));
  }

  private resourceChanged(before: Resource | undefined, after: Resource | undefined): void {
    const resource = (after ?? before) as Resource;
    const key = keyOf(resource);
    if (after) this.measure(after);
    else for (const gauge of [metrics.resourceReady, metrics.resourceSuspended]) gauge.remove({ ...key });

    // A reconciler's own writes, to the status and the finalizer, give it nothing new to do.
    const inputs = (of?: Resource): unknown[] => {
      const { uid, generation, deletionTimestamp, annotations } = of?.metadata ?? {};
      return [uid, generation, deletionTimestamp, annotations];
    };
    if (isDeepStrictEqual(inputs(before), inputs(after))) return;
    this.queue.add(key);
    if (resource.kind === 'StreamingCluster') {
      if (!before || !after || after.metadata.deletionTimestamp) this.wake(key, () => true);
    } else if (!after) {
      this.wake(clusterKeyOf(resource), (rival) => objectKeyOf(rival) === objectKeyOf(resource));
    }
  }
}
