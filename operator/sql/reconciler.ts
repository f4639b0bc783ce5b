import type { ObjectStatus } from '../../crds/common.js';
import { formatPath } from '../../crds/field-path.js';
import { type SqlResource, sqlNameOf } from '../../crds/resources.js';
import { loadParser } from '../../engine/sql/parser/index.js';
import type { Link } from '../link.js';
import { computeSelector } from '../names.js';
import { clusterKeyOf, formatKey, hasFinalizer, keyOf, type ResourceKey, type Resources } from '../platform.js';
import { counted, failed, isReady, pending, readyCondition, updateStatus, type Verdict } from '../status.js';
import { displayName, type Job } from './catalog.js';
import { dropsOnDeletion } from './define.js';
import { Refusal } from './definition.js';
import { troubleConditions } from './health.js';
import { Claims } from './ownership.js';
import { Wait } from './sender.js';
import { Steps } from './steps.js';

/** A refused statement is sent again at once if the spec or the catalog changes, and otherwise after this long. */
const RETRY_MS = { InvalidSQL: Infinity, other: 10_000 };
/** What is built in the background is asked after soon, for most views are small. */
const BUILD_POLL_MS = 100;
/** Each try reads all the inputs again. */
const REBUILD_MS = 300_000;
const DATA_POLL_MS = 2000;
/** Secrets are not watched, so this is how soon a rotation is noticed. */
const SECRET_POLL_MS = 10_000;

interface Memory {
  uid: string;
  refused?: { refusal: Refusal; generation: number; revision: number; until: number };
  buildPolls: number;
  /** The last change that was sent, and the newest job of this name that meta had given up before it. */
  sent?: { generation: number; cancelledJob?: number };
  cancelled?: { refusal: Refusal; generation: number; until: number };
}

/** Reconciles all four kinds that stand for an SQL object. */
export class SqlReconciler {
  private readonly claims: Claims;
  private readonly memories = new Map<string, Memory>();

  constructor(
    private readonly resources: Resources,
    private readonly linkTo: (cluster: ResourceKey) => Link,
  ) {
    this.claims = new Claims(resources);
  }

  /** Whether a change to another object may be what it needs. */
  isWaiting(resource: SqlResource): boolean {
    return !isReady(resource) || resource.metadata.deletionTimestamp !== undefined;
  }

  async reconcile(key: ResourceKey<SqlResource['kind']>): Promise<number | undefined> {
    const resource = this.resources.get(key);
    const memory = this.recall(key, resource);
    if (!resource || !memory) return undefined;
    const deleted = resource.metadata.deletionTimestamp !== undefined;
    const cluster = this.resources.get(clusterKeyOf(resource));
    const clusterGone = !cluster || cluster.metadata.deletionTimestamp !== undefined;
    const rival = this.claims.rivalOf(resource);

    // With no cluster there is nothing to drop, and the operator may be the next thing to go.
    const finalizes = dropsOnDeletion(resource) && !clusterGone && !(deleted && rival);
    if (finalizes !== hasFinalizer(resource) && !(deleted && finalizes))
      await this.resources.setFinalizer(resource, finalizes);
    if (deleted && !(finalizes && hasFinalizer(resource))) return undefined;

    const clusterName = resource.spec.clusterRef.name;
    if (rival)
      return this.report(
        resource,
        failed('NameConflict', `the older ${rival.kind} ${rival.metadata.name} has this SQL name`),
      );
    if (clusterGone)
      return this.report(resource, pending('WaitingForCluster', `there is no StreamingCluster ${clusterName}`));
    const link = this.linkTo(keyOf(cluster));
    if (link.state === 'up') return this.act(resource, link, memory);
    if (link.state === 'unsure' && resource.status?.observedGeneration === resource.metadata.generation)
      return undefined;
    return this.report(resource, pending('WaitingForCluster', `waiting for StreamingCluster ${clusterName}`));
  }

  private recall(key: ResourceKey, resource: SqlResource | undefined): Memory | undefined {
    const id = formatKey(key);
    const known = this.memories.get(id);
    if (known?.uid === resource?.metadata.uid) return known;
    if (known) this.claims.release(known.uid);
    if (resource) this.memories.set(id, { uid: resource.metadata.uid, buildPolls: 0 });
    else this.memories.delete(id);
    return this.memories.get(id);
  }

  private async act(resource: SqlResource, link: Link, memory: Memory): Promise<number | undefined> {
    await loadParser();
    if (memory.buildPolls > 0) await link.freshCatalog();
    const { generation } = resource.metadata;
    const { revision } = link;
    const { refused } = memory;
    const steps = new Steps(resource, link, this.resources, async () => {
      if (refused?.generation === generation && refused.revision === revision && Date.now() < refused.until)
        throw refused.refusal;
      await holdIfCancelled(resource, link, memory);
    });

    let verdict: Verdict;
    let delay: number | undefined;
    try {
      if (resource.metadata.deletionTimestamp) {
        await steps.remove();
        await this.resources.setFinalizer(resource, false);
        return undefined;
      }
      verdict = await steps.converge();
    } catch (error) {
      if (error instanceof Wait) {
        verdict = pending(error.reason, error.message);
        if (/Secret|ConfigMap|Pool/.test(error.reason)) delay = DATA_POLL_MS;
      } else if (error instanceof Refusal) {
        const retry = error.reason === 'InvalidSQL' ? RETRY_MS.InvalidSQL : RETRY_MS.other;
        if (error === memory.cancelled?.refusal) delay = RETRY_MS.other;
        else if (error !== refused?.refusal)
          memory.refused = { refusal: error, generation, revision, until: Date.now() + retry };
        verdict = failed(
          error.reason,
          `${explain(error)}${steps.serving ? '; the earlier version goes on serving' : ''}`,
        );
        if (error.reason === 'StatementFailed') delay = retry;
      } else {
        throw error;
      }
    }
    // After the first few polls the link's own, once a second, is enough.
    if (!steps.status.backfill) memory.buildPolls = 0;
    else if (memory.buildPolls < 4) delay = BUILD_POLL_MS * ++memory.buildPolls;
    // A small view is done by the first poll, so saying that it is being built would only cost a write.
    if (verdict.reason === 'Backfilling' && memory.buildPolls === 1) return delay;
    if (steps.status.applied?.secrets) delay ??= SECRET_POLL_MS;
    await this.report(resource, verdict, steps.status, steps.job);
    // The catalog may have changed while the status still said that nothing was awaited.
    return !verdict.holds && link.revision !== revision ? 0 : delay;
  }

  private async report(
    resource: SqlResource,
    verdict: Verdict,
    learned: ObjectStatus = {},
    job?: Job,
  ): Promise<undefined> {
    const { spec, status } = resource;
    const moved = learned.lastReschedule;
    if (moved && moved.epoch !== status?.lastReschedule?.epoch) {
      const message = `moved ${counted(moved.movedVnodes, 'vnode')} at epoch ${moved.epoch}`;
      this.resources.recordEvent(resource, 'Normal', 'Rescheduled', message);
    }
    const before = readyCondition(resource)?.reason ?? '';
    if (verdict.holds && ['Lagging', 'Failed'].includes(before)) {
      this.resources.recordEvent(resource, 'Normal', 'CaughtUp', 'it runs with its inputs again');
    }
    const fields: ObjectStatus = {
      sqlName: displayName({ schema: spec.schema, name: sqlNameOf(resource) }),
      selector:
        resource.kind === 'MaterializedView' ? computeSelector(spec.clusterRef.name, resource.spec.pool) : undefined,
      backfill: undefined,
      ...learned,
    };
    await updateStatus(this.resources, resource, fields, { Ready: verdict, ...troubleConditions(resource, job) });
    return undefined;
  }
}

/** A job that fails while it is built in the background vanishes. Made again at once, it would fail the same way. */
async function holdIfCancelled(resource: SqlResource, link: Link, memory: Memory): Promise<void> {
  const { generation } = resource.metadata;
  const { cancellations = [] } = (await link.meta?.cluster()) ?? {};
  const last = cancellations.findLast(
    ({ schema, name }) => schema === resource.spec.schema && name === sqlNameOf(resource),
  );
  if (last && memory.sent?.generation === generation && memory.sent.cancelledJob !== last.jobId)
    memory.cancelled = {
      refusal: new Refusal('BuildFailed', last.message),
      generation,
      until: Date.now() + REBUILD_MS,
    };
  memory.sent = { generation, cancelledJob: last?.jobId };
  if (memory.cancelled?.generation === generation && Date.now() < memory.cancelled.until)
    throw memory.cancelled.refusal;
}

function explain({ message, place }: Refusal): string {
  if (!place) return message;
  const position = place.line ? `, line ${place.line}, column ${place.column}` : '';
  return `${formatPath(place.path)}${position}: ${message}`;
}
