import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../engine/types/sql-error.js';
import { log } from '../log.js';
import type { Api, Stored, Target } from './api.js';

const LEASE_SECONDS = 15;
/** A leader that cannot renew gives up well before the others take its lease for expired. */
const RENEW_DEADLINE_MS = 10_000;
const RETRY_MS = 2000;

interface Lease extends Stored {
  spec: { holderIdentity?: string; leaseDurationSeconds?: number; acquireTime?: string; leaseTransitions?: number };
}

/** Leader election on a Lease. Expiry is judged by our own clock, from when we last saw the lease change. */
export class Election {
  private readonly target: Target;
  private held: Lease | undefined;
  private seen = { version: '', at: 0 };
  private hasResigned = false;

  constructor(
    private readonly api: Api,
    private readonly lease: { namespace: string; name: string },
    private readonly identity: string,
  ) {
    this.target = { kind: 'Lease', ...lease };
  }

  /** Resolves once this replica leads. */
  async win(onLost: () => void): Promise<void> {
    while (!(await this.claim())) await sleep(RETRY_MS);
    void this.keep(setTimeout(onLost, RENEW_DEADLINE_MS));
  }

  /** Lets the next leader start at once. */
  async resign(): Promise<void> {
    this.hasResigned = true;
    if (!this.held) return;
    const body = { ...this.held, spec: { ...this.held.spec, holderIdentity: '' } };
    await this.api.call('PUT', this.target, { body }).catch(() => {});
  }

  private async keep(deadline: NodeJS.Timeout): Promise<void> {
    while (!this.hasResigned) {
      if (await this.claim()) deadline.refresh();
      await sleep(RETRY_MS);
    }
  }

  private async claim(): Promise<boolean> {
    try {
      const lease = await this.api.get<Lease>(this.target);
      if (this.hasResigned || (lease && !this.isFree(lease))) return false;
      // A MicroTime has six decimals.
      const now = new Date().toISOString().replace('Z', '000Z');
      const isOurs = lease?.spec.holderIdentity === this.identity;
      const spec = {
        holderIdentity: this.identity,
        leaseDurationSeconds: LEASE_SECONDS,
        acquireTime: isOurs ? lease.spec.acquireTime : now,
        renewTime: now,
        leaseTransitions: (lease?.spec.leaseTransitions ?? 0) + Number(lease !== undefined && !isOurs),
      };
      this.held = lease
        ? await this.api.call('PUT', this.target, { body: { ...lease, spec } })
        : await this.api.create({ kind: 'Lease', metadata: this.lease, spec });
      return true;
    } catch (error) {
      log.info(`cannot take the lease: ${messageOf(error)}`);
      return false;
    }
  }

  private isFree({ metadata, spec }: Lease): boolean {
    const version = metadata.resourceVersion as string;
    if (version !== this.seen.version) this.seen = { version, at: performance.now() };
    if (!spec.holderIdentity || spec.holderIdentity === this.identity) return true;
    return performance.now() - this.seen.at > (spec.leaseDurationSeconds ?? LEASE_SECONDS) * 1000;
  }
}
