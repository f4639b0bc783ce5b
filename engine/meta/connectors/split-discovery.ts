import { isDeepStrictEqual } from 'node:util';
import type { ConnectorConfig } from '../../connectors/connector.js';
import { messageOf } from '../../types/sql-error.js';
import type { Command } from '../commands/commands.js';
import type { Ledger } from '../commits/committer.js';
import { splitsOf } from '../placement/fragments.js';
import type { Workers } from '../placement/workers.js';
import type { Job, MetaState } from '../state.js';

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
export class SplitDiscovery {
  private watches = new Map<string, Watch>();
  private watched: MetaState | undefined;

  constructor(
    private readonly ledger: Ledger,
    private readonly workers: Workers,
    private readonly onFound: () => void,
  ) {
    setInterval(() => {
      for (const watch of this.watches.values()) void this.list(watch);
    }, INTERVAL_MS).unref();
  }

  /** Follows the committed state. A new or altered source is listed at once. */
  refresh(): void {
    const { state } = this.ledger;
    if (state === this.watched) return;
    const previous = this.watches;
    this.watched = state;
    this.watches = new Map();
    for (const { id: jobId, sources } of this.ledger.topology().settings.values()) {
      if (sources.length === 0) continue;
      for (const [fragment, { nodes }] of (state.jobs.get(jobId) as Job).plan.fragments.entries()) {
        for (const [node, source] of nodes.entries()) {
          const config = sources.find(
            ({ relationId }) => source.kind === 'source' && relationId === source.relationId,
          )?.config;
          if (!config) continue;
          const name = `${jobId} ${fragment} ${node}`;
          const known = previous.get(name);
          const isSame = known && isDeepStrictEqual(known.config, config);
          const watch = isSame ? known : { jobId, fragment, node, config, since: Date.now(), isListing: false };
          this.watches.set(name, watch);
          if (isSame) this.compare(watch, watch.pending);
          else void this.list(watch);
        }
      }
    }
  }

  commands(state: MetaState): Command[] {
    return [...this.watches.values()].flatMap(({ jobId, fragment, node, pending }): Command[] =>
      pending && state.jobs.has(jobId) ? [{ kind: 'SourceChangeSplit', jobId, fragment, node, splits: pending }] : [],
    );
  }

  /** Of a table's files, and made since its refresh began. */
  listingOf({ id, refresh }: Job): Pick<Watch, 'fragment' | 'node' | 'splits' | 'error'> | undefined {
    return [...this.watches.values()].find(({ jobId, config }) => jobId === id && config.reload === refresh?.count);
  }

  errorOf(jobId: number): string | undefined {
    return [...this.watches.values()].find((watch) => watch.jobId === jobId && watch.error)?.error;
  }

  private async list(watch: Watch): Promise<void> {
    const job = this.ledger.state.jobs.get(watch.jobId);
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
    const fragment = this.ledger.state.jobs.get(watch.jobId)?.fragments[watch.fragment];
    if (!listed || !fragment) return;
    const splits = [...new Set(listed)];
    watch.splits = splits;
    const assigned = new Set(splitsOf(fragment, watch.node));
    watch.pending =
      splits.length === assigned.size && splits.every((split) => assigned.has(split)) ? undefined : splits;
  }
}
