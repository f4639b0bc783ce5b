import { isDeepStrictEqual } from 'node:util';
import type { ClusterStatus as Status } from '../../crds/cluster.js';
import type { StreamingCluster } from '../../crds/resources.js';
import type { ClusterStatus as EngineStatus } from '../../engine/client/meta-api.js';
import type { MetaClient } from '../../engine/client/meta-client.js';
import { messageOf } from '../../engine/types/sql-error.js';
import { Autoscalers } from '../autoscaler/autoscalers.js';
import type { Link } from '../link.js';
import { log } from '../log.js';
import { computeSelector, isPodOfPool } from '../names.js';
import { hasFinalizer, type ResourceKey, type Resources, type Shape, type Workloads } from '../platform.js';
import { counted, failed, holds, pending, readyCondition, updateStatus, type Verdict } from '../status.js';
import { bucketOf } from './arguments.js';
import { reconcileBackups } from './backups.js';
import { emptyBucket } from './empty-bucket.js';
import { type Plan, planPods } from './plan.js';
import { MAIN_POOL, poolsOf } from './pools.js';

/** Meta has no watch, so the reconciler asks: often while something is under way. */
const BUSY_POLL_MS = 200;
const IDLE_POLL_MS = 1000;

export class ClusterReconciler {
  private readonly autoscalers: Autoscalers;

  constructor(
    private readonly resources: Resources,
    private readonly workloads: Workloads,
    private readonly linkTo: (cluster: ResourceKey) => Link,
  ) {
    this.autoscalers = new Autoscalers(resources, workloads);
  }

  async reconcile(key: ResourceKey<'StreamingCluster'>): Promise<number | undefined> {
    const cluster = this.resources.get(key);
    if (!cluster || cluster.metadata.deletionTimestamp) {
      this.autoscalers.forget(key);
      const held = cluster !== undefined && hasFinalizer(cluster);
      if (!(await this.workloads.remove(key, held))) return BUSY_POLL_MS;
      if (held) await this.deleteData(cluster);
      return undefined;
    }
    // A volume goes with its owner reference; only a bucket needs the operator.
    const emptiesBucket = cluster.spec.storage.deletionPolicy === 'Delete' && bucketOf(cluster) !== undefined;
    if (emptiesBucket !== hasFinalizer(cluster)) await this.resources.setFinalizer(cluster, emptiesBucket);

    const link = this.linkTo(key);
    if (cluster.spec.external) return this.reachExternal(cluster, cluster.spec.external, link);
    return cluster.spec.suspend ? this.suspend(cluster, link) : this.run(cluster, link);
  }

  private async run(cluster: StreamingCluster, link: Link): Promise<number> {
    const desired = new Map(poolsOf(cluster).map((pool) => [pool.name, this.autoscalers.replicasFor(cluster, pool)]));
    const restoring = cluster.spec.restore !== undefined && !cluster.status?.restoredFrom;
    const replicas = new Map([
      ...desired,
      ...[...this.workloads.computeReplicas(cluster)].filter(([, count]) => count > 0),
    ]);
    const refusal = await this.apply(cluster, { computeReplicas: replicas, serving: true, restoring });

    let engine = await this.askMeta(cluster, link);
    const pods = this.workloads.pods(cluster);
    const plan = planPods({ cluster: cluster.metadata.name, desired, replicas, pods, engine, now: Date.now() });
    if (!isDeepStrictEqual(plan.replicas, replicas))
      await this.apply(cluster, { computeReplicas: plan.replicas, serving: true, restoring });
    engine = await this.carryOut(cluster, plan, link.meta, engine);

    const status = this.describe(cluster, engine);
    let verdict = refusal ?? plan.progress;
    let backedUp: Verdict | undefined;
    // Compute that is down must not keep a view from being dropped or corrected, since that may be the cure.
    const hasServed =
      link.state === 'up' || (link.state === 'down' && engine?.workers.some(({ actors }) => actors > 0));
    if (engine && (engine.ready || (engine.acceptsDdl && hasServed))) {
      const sqlFailure = await link.poll(engine);
      verdict ??= this.checkFrontends(cluster, sqlFailure);
    } else {
      link.noteOutage();
    }
    if (engine?.ready && link.meta) {
      const outcome = await reconcileBackups(cluster, link.meta, this.resources);
      status.backups = outcome.backups;
      backedUp = outcome.verdict;
    }
    if (restoring && engine) {
      // Meta serves only after it has restored. It is now replaced by one that has let go of the other store.
      status.restoredFrom = cluster.spec.restore?.backup;
      verdict ??= pending('Restoring', `restored backup ${status.restoredFrom}`);
    }

    // Pods that cannot be scheduled may never come, and the size must still fall when the load does.
    const isStuck = pods.some(({ role, problem }) => role === 'compute' && problem);
    const steady = engine?.ready && !engine.paused && (!plan.progress || isStuck);
    const autoscaled = await this.autoscalers.step(cluster, steady ? link.meta : undefined);
    status.autoscaling = autoscaled.statuses.get(MAIN_POOL);
    for (const pool of status.pools ?? []) pool.autoscaling = autoscaled.statuses.get(pool.name);
    const podCount = [...desired.values()].reduce((sum, count) => sum + count);
    const running = holds(engine?.paused ? 'Paused' : 'Running', counted(podCount, 'compute pod'));
    const clock = engine?.warning ? failed('ClockJumped', engine.warning) : undefined;
    const verdicts = {
      Ready: verdict ?? running,
      Autoscaling: autoscaled.verdict,
      BackedUp: backedUp,
      ClockSteady: clock,
    };
    await updateStatus(this.resources, cluster, status, verdicts);
    return verdict && !verdict.warning ? BUSY_POLL_MS : IDLE_POLL_MS;
  }

  /** A workload that is refused must not keep the others, or the SQL objects, from being looked after. */
  private async apply(cluster: StreamingCluster, shape: Shape): Promise<Verdict | undefined> {
    try {
      await this.workloads.apply(cluster, shape);
      return undefined;
    } catch (error) {
      return failed('ApplyFailed', messageOf(error));
    }
  }

  private async askMeta(cluster: StreamingCluster, link: Link): Promise<EngineStatus | undefined> {
    if (!this.workloads.pods(cluster).some(({ role, started }) => role === 'meta' && started)) return undefined;
    const access = await this.workloads.access(cluster);
    if (!access) return undefined;
    await link.connect(access);
    return link.meta?.cluster().catch((error) => void log.debug({ cluster: cluster.metadata.name }, messageOf(error)));
  }

  private async carryOut(
    cluster: StreamingCluster,
    plan: Plan,
    meta: MetaClient | undefined,
    engine: EngineStatus | undefined,
  ): Promise<EngineStatus | undefined> {
    for (const pod of plan.restart) {
      await this.workloads.restart(cluster, pod);
      this.resources.recordEvent(cluster, 'Normal', 'Replacing', `replacing ${pod}, which has an earlier spec`);
    }
    if (!meta || !engine || plan.restart.length) return engine;
    if (plan.placement) return meta.place(plan.placement);
    const paused = cluster.spec.paused ?? false;
    if (!engine.ready || engine.paused === paused) return engine;
    const changed = await meta.setPaused(paused);
    this.resources.recordEvent(cluster, 'Normal', paused ? 'Paused' : 'Resumed', `at epoch ${changed.epoch}`);
    return changed;
  }

  private checkFrontends(cluster: StreamingCluster, sqlFailure: string | undefined): Verdict | undefined {
    const frontends = this.workloads.pods(cluster).filter(({ role }) => role === 'frontend');
    const broken = frontends.find(({ problem }) => problem);
    const cause = broken && `${broken.name}: ${broken.problem}`;
    if (frontends.some(({ outdated }) => outdated)) return pending('Upgrading', cause ?? 'replacing the frontends');
    if (sqlFailure === undefined) return undefined;
    const serves = frontends.some(({ readySince }) => readySince !== undefined);
    return pending('Starting', cause ?? (serves ? `cannot run SQL: ${sqlFailure}` : 'waiting for a frontend'));
  }

  private describe(cluster: StreamingCluster, engine: EngineStatus | undefined): Status {
    const workers = engine?.workers.filter(({ connected, actors }) => connected || actors > 0);
    const sizeOf = (pool: string): { replicas: number; readyReplicas: number } => {
      const isOwn = ({ name }: { name: string }): boolean => isPodOfPool(name, cluster.metadata.name, pool);
      return {
        replicas: this.workloads.pods(cluster).filter(isOwn).length,
        readyReplicas: workers?.filter((worker) => isOwn(worker) && worker.connected && worker.schedulable).length ?? 0,
      };
    };
    const status: Status = {
      ...sizeOf(MAIN_POOL),
      pools: cluster.spec.pools?.map(({ name }) => ({
        name,
        ...sizeOf(name),
        autoscaling: cluster.status?.pools?.find((pool) => pool.name === name)?.autoscaling,
      })),
      selector: computeSelector(cluster.metadata.name),
      endpoint: this.workloads.endpoint(cluster),
      workers: workers
        ?.map(({ name, actors, vnodes }) => ({ name, actors, vnodes }))
        .sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true })),
    };
    if (engine?.lastReschedule && engine.lastReschedule.epoch !== cluster.status?.lastReschedule?.epoch) {
      const { epoch, movedVnodes } = engine.lastReschedule;
      status.lastReschedule = { epoch, movedVnodes };
      this.resources.recordEvent(
        cluster,
        'Normal',
        'Rescheduled',
        `moved ${counted(movedVnodes, 'vnode')} at epoch ${epoch}`,
      );
    }
    return status;
  }

  /** Meta stops before the compute pods, so that it does not take their going for a failure. */
  private async suspend(cluster: StreamingCluster, link: Link): Promise<number> {
    const pods = this.workloads.pods(cluster);
    const metaPod = pods.find(({ role }) => role === 'meta');
    const hasBegun = metaPod?.terminating || readyCondition(cluster)?.reason === 'Suspending';
    if (!hasBegun && (await this.askMeta(cluster, link))?.ready) {
      const checkpoint = await link.meta?.checkpoint();
      this.resources.recordEvent(cluster, 'Normal', 'Suspending', `took a checkpoint at epoch ${checkpoint?.epoch}`);
    }
    link.noteOutage();
    const computeReplicas = metaPod ? this.workloads.computeReplicas(cluster) : new Map();
    const refusal = await this.apply(cluster, { computeReplicas, serving: false, restoring: false });
    const verdict = pods.length
      ? pending('Suspending', 'stopping the pods')
      : pending('Suspended', 'spec.suspend is set');
    await updateStatus(this.resources, cluster, this.describe(cluster, undefined), { Ready: refusal ?? verdict });
    return pods.length ? BUSY_POLL_MS : IDLE_POLL_MS;
  }

  private async reachExternal(
    cluster: StreamingCluster,
    { host, port, database, credentialsSecretRef, tls }: NonNullable<StreamingCluster['spec']['external']>,
    link: Link,
  ): Promise<number> {
    const secretName = credentialsSecretRef?.name;
    const secret = secretName
      ? await this.resources.readData('Secret', cluster.metadata.namespace, secretName)
      : undefined;
    const endpoint = `${host}:${port}`;
    let verdict = pending('WaitingForSecret', `waiting for Secret ${secretName}`);
    if (secretName && !secret) {
      link.noteOutage();
    } else {
      const read = (key: string): string | undefined => secret?.values.get(key)?.toString();
      const login = { user: read('username') ?? 'root', password: read('password') };
      await link.connect({ sql: { host, port, database, ...login, tls: tls ? { ca: read('ca.crt') } : undefined } });
      const failure = await link.poll();
      verdict = failure === undefined ? holds('Connected', endpoint) : failed('Unreachable', `${endpoint}: ${failure}`);
    }
    await updateStatus(this.resources, cluster, { endpoint }, { Ready: verdict });
    return IDLE_POLL_MS;
  }

  private async deleteData(cluster: StreamingCluster): Promise<void> {
    const bucket = bucketOf(cluster);
    if (bucket?.credentialsSecretRef && cluster.spec.storage.deletionPolicy === 'Delete') {
      const { name } = bucket.credentialsSecretRef;
      const credentials = await this.resources.readData('Secret', cluster.metadata.namespace, name);
      try {
        // When a namespace is deleted the Secret may go first, and waiting would hold the namespace for good.
        if (credentials) await emptyBucket(bucket, credentials);
        else
          this.resources.recordEvent(cluster, 'Warning', 'DataRetained', `Secret ${name} is gone, so the data stays`);
      } catch (error) {
        const message = `cannot empty the bucket: ${messageOf(error)}; set deletionPolicy to Retain to leave it`;
        await updateStatus(this.resources, cluster, {}, { Ready: failed('DeletionFailed', message) });
        throw error;
      }
    }
    await this.resources.setFinalizer(cluster, false);
  }
}
