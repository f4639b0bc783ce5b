import type { WriteId } from '../../rpc/protocol.js';
import type { Commit } from '../commits/commit.js';
import type { Committer } from '../commits/committer.js';
import { documentsUnder } from '../commits/stored-state.js';

const LIFETIME_MS = 3_600_000;

/** The document `writer/<client>`: part of the store's format. */
interface Receipt {
  sequences: number[];
  at: number;
}

/** The writes of each frontend that are committed, and that it may yet send again, even to the next meta. */
export class Receipts {
  private readonly keys: Set<string>;

  constructor(private readonly committer: Committer) {
    this.keys = new Set(documentsUnder(committer.manifest.documents, 'writer').map(([client]) => keyOf(client)));
  }

  has({ client, sequence }: WriteId): boolean {
    return this.committer.document<Receipt>(keyOf(client))?.sequences.includes(sequence) ?? false;
  }

  record(commit: Commit, writes: WriteId[]): void {
    for (const { client, sequence, floor } of writes) {
      const key = keyOf(client);
      const earlier = commit.document<Receipt>(key)?.sequences.filter((other) => other >= floor) ?? [];
      commit.documents.set(key, { sequences: [...earlier, sequence], at: Date.now() } satisfies Receipt);
      this.keys.add(key);
    }
    for (const key of this.keys) {
      if (Date.now() - (commit.document<Receipt>(key)?.at ?? 0) <= LIFETIME_MS) continue;
      commit.documents.set(key, undefined);
      this.keys.delete(key);
    }
  }
}

function keyOf(client: string): string {
  return `writer/${client}`;
}
