/** A read of a version that is no longer the newest. */
export interface OldRead {
  versionId: number;
  /** All that it may read. Absent if that is any table. */
  tableIds?: number[];
}

/** The versions that reads in progress use. Meta deletes no segment that the oldest of them may need. */
export class VersionReaders {
  /** Oldest first, since a read always takes the newest version. */
  private readonly reads = new Set<{ versionId: number }>();

  get oldest(): number | undefined {
    const [oldest] = this.reads;
    return oldest?.versionId;
  }

  /** Until the result is called. */
  hold(versionId: number): () => void {
    const read = { versionId };
    this.reads.add(read);
    return () => void this.reads.delete(read);
  }
}
