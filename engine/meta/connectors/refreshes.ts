import { refreshPolicyOf } from '../../connectors/files/options.js';
import { nodesOf } from '../../plan/node.js';
import type { Collected, LoadProgress } from '../../rpc/protocol.js';
import { SqlError } from '../../types/sql-error.js';
import type { BarrierService, Coordinator } from '../barriers/coordinator.js';
import type { Cargo, Flight } from '../barriers/flight.js';
import type { Command } from '../commands/commands.js';
import type { Committer } from '../commits/committer.js';
import { isStopped, type Job, type MetaState, relationOf } from '../state.js';
import { troubleOf } from '../status/health.js';
import type { SplitDiscovery } from './split-discovery.js';

/** A listing that fails commits nothing, so a refresh also looks for errors this often. */
const POLL_MS = 250;

function isRefreshable({ plan }: Job): boolean {
  return nodesOf(plan).some((node) => node.kind === 'source' && node.reload);
}

/** Takes each table's refresh from one command to the next: Refresh, ListFinish, LoadFinish. */
export class Refreshes implements BarrierService {
  /** By job, as of the last commit. */
  private readonly loads = new Map<number, LoadProgress>();

  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
    private readonly discovery: SplitDiscovery,
    private readonly onProgress: () => void,
  ) {}

  /** Resolves once the table shows its files as they are now. */
  async refresh(relationId: number): Promise<void> {
    const { committer } = this;
    let [jobId, count] = [0, 0];
    const plan = (state: MetaState): Command[] => {
      const table = state.catalog.relation(relationId);
      const job = state.jobs.get(table?.jobId ?? 0);
      if (!table || !job) throw new SqlError('42P01', 'the table was dropped');
      if (!isRefreshable(job)) {
        const hint = 'Only a table that reads a directory or a bucket can be, and not if it is APPEND ONLY.';
        throw new SqlError('42809', `table "${table.name}" cannot be refreshed`, { hint });
      }
      const trouble = isStopped(job) && troubleOf(state, job);
      if (trouble) throw new SqlError('55000', trouble.message, { hint: trouble.remedy });
      [jobId, count] = [job.id, (job.refresh?.count ?? 0) + 1];
      return [{ kind: 'Refresh', jobId, at: Date.now() }];
    };
    await this.coordinator.request(plan);
    for (;;) {
      const job = committer.state.jobs.get(jobId);
      if (!job?.refresh) throw new SqlError('42P01', 'the table was dropped');
      if (job.refresh.finished >= count) break;
      const error = job.refresh.phase === 'listing' ? this.discovery.listingOf(job)?.error : this.loadOf(job)?.error;
      const hint = 'The table keeps its rows, and the refresh goes on once this is mended.';
      if (error) throw new SqlError('58030', `the refresh cannot finish: ${error}`, { hint });
      await committer.committed.wait(POLL_MS);
    }
    await committer.frontends.visible;
  }

  commands(state: MetaState, job: Job): Command[] {
    const jobId = job.id;
    const phase = job.refresh?.phase;
    if (isStopped(job)) return [];
    if (phase === 'loading') return this.loadOf(job)?.isLoaded ? [{ kind: 'LoadFinish', jobId }] : [];
    if (!phase) return this.isDue(state, job) ? [{ kind: 'Refresh', jobId, at: Date.now() }] : [];
    const listing = phase === 'listing' ? this.discovery.listingOf(job) : undefined;
    if (!listing?.splits) return [];
    return [{ kind: 'ListFinish', jobId, fragment: listing.fragment, node: listing.node, splits: listing.splits }];
  }

  load({ domains }: Flight): Cargo | undefined {
    const isLoading = domains.some(({ restless }) => restless.some(({ refresh }) => refresh?.phase === 'loading'));
    return isLoading ? { committed: (_, results) => this.note(results) } : undefined;
  }

  private note(results: Collected[]): void {
    const reports = results.flatMap(({ loads }) => loads);
    for (const { jobId } of reports) this.loads.delete(jobId);
    for (const report of reports) {
      const { isLoaded = true, error } = this.loads.get(report.jobId) ?? {};
      this.loads.set(report.jobId, { ...report, isLoaded: isLoaded && report.isLoaded, error: error ?? report.error });
    }
    this.onProgress();
  }

  private loadOf({ id, refresh }: Job): LoadProgress | undefined {
    const load = this.loads.get(id);
    return load?.count === refresh?.count ? load : undefined;
  }

  private isDue(state: MetaState, job: Job): boolean {
    if (job.phase !== 'running' || state.pauseReasons.length > 0) return false;
    const { kind, connector } = relationOf(state, job);
    if (kind !== 'table' || !connector || !isRefreshable(job)) return false;
    const { readsLive, intervalSeconds = Infinity } = refreshPolicyOf(connector.options);
    if (!job.refresh && !readsLive) return true;
    return intervalSeconds < Infinity && Date.now() >= (job.refresh?.startedAt ?? 0) + intervalSeconds * 1000;
  }
}
