/** Beyond either, the oldest keys are forgotten, and a transaction that began before them must run again. */
const MAX_KEYS = 2_000_000;
const MAX_AGE_MICROS = 600e6;

/** The keys of one write to one table. */
export interface Claim {
  relationId: number;
  hashes: Float64Array;
  /** Infinity until it is committed or given up. */
  epoch: number;
}

/** Which keys were written lately, for first-committer-wins. */
export class KeyHistory {
  private readonly tables = new Map<number, Map<number, Claim>>();
  private readonly forgottenUpTo = new Map<number, number>();
  private readonly claims = new Set<Claim>();
  /** By table: the last write of more keys than can be remembered, which counts as a write of every key. */
  private readonly wholeClaims = new Map<number, Claim>();
  private size = 0;

  /** @param beginning Nothing is known of the writes up to this epoch. */
  constructor(private readonly beginning: number) {}

  /** Whether one of the keys may have been written after `readEpoch`. */
  conflicts(relationId: number, hashes: Float64Array, readEpoch: number): boolean {
    if (hashes.length === 0) return false;
    return this.isUnknownAfter(relationId, readEpoch) || this.hasWritten(relationId, hashes, readEpoch);
  }

  /** Whether keys that are not remembered may have been written after `readEpoch`. */
  isUnknownAfter(relationId: number, readEpoch: number): boolean {
    return readEpoch < (this.wholeClaims.get(relationId)?.epoch ?? 0) || this.hasForgottenAfter(relationId, readEpoch);
  }

  hasForgottenAfter(relationId: number, readEpoch: number): boolean {
    return readEpoch < (this.forgottenUpTo.get(relationId) ?? this.beginning);
  }

  /** Whether one of the remembered keys is among these, and was written after `readEpoch`. */
  hasWritten(relationId: number, hashes: Float64Array, readEpoch: number): boolean {
    const keys = this.tables.get(relationId);
    return keys !== undefined && hashes.some((hash) => (keys.get(hash)?.epoch ?? 0) > readEpoch);
  }

  hasWrittenAny(relationId: number, readEpoch: number): boolean {
    return [...this.claims].some((claim) => claim.relationId === relationId && claim.epoch > readEpoch);
  }

  /** The last write of one of the keys that is yet to be committed. */
  pendingClaim(relationId: number, hashes: Float64Array): Claim | undefined {
    const whole = this.wholeClaims.get(relationId);
    if (whole?.epoch === Number.POSITIVE_INFINITY) return whole;
    const keys = this.tables.get(relationId);
    return keys?.get(hashes.find((hash) => keys.get(hash)?.epoch === Number.POSITIVE_INFINITY) as number);
  }

  /** The claim before it, if there is one, must be settled. To withdraw the new one, set its epoch to 0. */
  claimWhole(relationId: number): Claim {
    const claim = { relationId, hashes: new Float64Array(0), epoch: Number.POSITIVE_INFINITY };
    this.forget(relationId, this.wholeClaims.get(relationId)?.epoch ?? 0);
    this.wholeClaims.set(relationId, claim);
    return claim;
  }

  claim(relationId: number, hashes: Float64Array): Claim {
    const claim = { relationId, hashes, epoch: Number.POSITIVE_INFINITY };
    if (hashes.length === 0) return claim;
    const keys = this.tables.get(relationId) ?? new Map<number, Claim>();
    this.tables.set(relationId, keys);
    for (const hash of hashes) keys.set(hash, claim);
    this.claims.add(claim);
    this.size += hashes.length;
    return claim;
  }

  trim(now: number): void {
    for (const claim of this.claims) {
      const { relationId, hashes, epoch } = claim;
      if (epoch > now || (this.size <= MAX_KEYS && epoch > now - MAX_AGE_MICROS)) return;
      const keys = this.tables.get(relationId);
      for (const hash of hashes) if (keys?.get(hash) === claim) keys.delete(hash);
      if (keys?.size === 0) this.tables.delete(relationId);
      this.forget(relationId, epoch);
      this.claims.delete(claim);
      this.size -= hashes.length;
    }
  }

  private forget(relationId: number, epoch: number): void {
    this.forgottenUpTo.set(relationId, Math.max(epoch, this.forgottenUpTo.get(relationId) ?? this.beginning));
  }
}
