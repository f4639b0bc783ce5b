/** A read that began at a version which is no longer the newest. Meta keeps what it may need. */
export interface OldRead {
  versionId: number;
  /** All that it may read. Absent if that is any table. */
  tableIds?: number[];
  /** It may also read any later version, or a pin. */
  isOpenEnded?: boolean;
}

/** The versions that reads in progress use. */
export class VersionReaders {
  /** Oldest first, since a read always takes the newest version. */
  private readonly reads = new Set<OldRead>();

  get oldest(): number | undefined {
    const [oldest] = this.reads;
    return oldest?.versionId;
  }

  before(versionId: number): OldRead[] {
    return [...this.reads].filter((read) => read.versionId < versionId);
  }

  /** Until the result is called. The read may be narrowed meanwhile. */
  hold(read: OldRead): () => void {
    this.reads.add(read);
    return () => void this.reads.delete(read);
  }
}
