import { isDeepStrictEqual } from 'node:util';
import type { ConnectorConfig } from '../../connectors/connector.js';
import { messageOf } from '../../types/sql-error.js';
import { settingsOf } from '../barriers/job-settings.js';
import type { Command } from '../commands/commands.js';
import type { Committer, Contributor } from '../commits/committer.js';
import { splitsOf } from '../placement/fragments.js';
import type { Workers } from '../placement/workers.js';
import { eventfulJobs, hasActors, type Job, type MetaState, sourceIdsOf } from '../state.js';

const INTERVAL_MS = 2000;

/** One source node of a started job. */
interface Watch {
  jobId: number;
  fragment: number;
  node: number;
  config: ConnectorConfig;
  since: number;
  isListing: boolean;
  /** The last listing. */
  splits?: string[];
  /** A listing that differs from what is assigned. */
  pending?: string[];
  error?: string;
}

/** Finds new partitions and files. The listing runs on a compute worker, which has the files and the network access. */
export class SplitDiscovery implements Contributor {
  /** By job. */
  private watches = new Map<number, Watch[]>();
  private watched: MetaState | undefined;

  constructor(
    private readonly committer: Committer,
    private readonly workers: Workers,
    private readonly onFound: () => void,
  ) {
    setInterval(() => {
      this.listAll(() => true);
    }, INTERVAL_MS).unref();
    workers.on('changed', () => this.listAll(({ splits }) => splits === undefined));
  }

  /** Follows the committed state. A new or altered source is listed at once. */
  committed(): void {
    const { state } = this.committer;
    if (state === this.watched) return;
    const previous = this.watches;
    this.watched = state;
    this.watches = new Map();
    for (const job of eventfulJobs(state.jobs)) {
      if (sourceIdsOf(job).length === 0 || !hasActors(state, job)) continue;
      const { id: jobId, sources } = settingsOf(state, job, this.committer.clusterId);
      for (const [fragment, { nodes }] of job.plan.fragments.entries()) {
        for (const [node, source] of nodes.entries()) {
          const config = sources.find(
            ({ relationId }) => source.kind === 'source' && relationId === source.relationId,
          )?.config;
          if (!config) continue;
          const known = previous.get(jobId)?.find((watch) => watch.fragment === fragment && watch.node === node);
          const isSame = known && isDeepStrictEqual(known.config, config);
          const watch = isSame ? known : { jobId, fragment, node, config, since: Date.now(), isListing: false };
          this.watches.set(jobId, [...this.watchesOf(job), watch]);
          if (isSame) this.compare(watch, watch.pending);
          else void this.list(watch);
        }
      }
    }
  }

  commands(_state: MetaState, job: Job): Command[] {
    return this.watchesOf(job).flatMap(({ jobId, fragment, node, pending }): Command[] =>
      pending ? [{ kind: 'SourceChangeSplit', jobId, fragment, node, splits: pending }] : [],
    );
  }

  /** Of a table's files, and made since its refresh began. */
  listingOf(job: Job): Pick<Watch, 'fragment' | 'node' | 'splits' | 'error'> | undefined {
    return this.watchesOf(job).find(({ config }) => config.reload === job.refresh?.count);
  }

  errorOf(job: Job): string | undefined {
    return this.watchesOf(job).find(({ error }) => error)?.error;
  }

  private watchesOf({ id }: Job): Watch[] {
    return this.watches.get(id) ?? [];
  }

  private listAll(isDue: (watch: Watch) => boolean): void {
    for (const watch of [...this.watches.values()].flat().filter(isDue)) void this.list(watch);
  }

  private async list(watch: Watch): Promise<void> {
    const job = this.committer.state.jobs.get(watch.jobId);
    const slot = job && this.workers.find(job.fragments[watch.fragment].actors[0]);
    if (!slot || watch.isListing) return;
    watch.isListing = true;
    try {
      const known = watch.pending ?? splitsOf(job.fragments[watch.fragment], watch.node);
      const params = { config: watch.config, timeZone: job.plan.timeZone, known, watchedSince: watch.since };
      this.compare(watch, await slot.peer.call('listSplits', params));
      watch.error = undefined;
      this.onFound();
    } catch (error) {
      watch.error = messageOf(error);
    } finally {
      watch.isListing = false;
    }
  }

  private compare(watch: Watch, listed: string[] | undefined): void {
    const fragment = this.committer.state.jobs.get(watch.jobId)?.fragments[watch.fragment];
    if (!listed || !fragment) return;
    const splits = [...new Set(listed)];
    watch.splits = splits;
    const assigned = new Set(splitsOf(fragment, watch.node));
    watch.pending =
      splits.length === assigned.size && splits.every((split) => assigned.has(split)) ? undefined : splits;
  }
}
