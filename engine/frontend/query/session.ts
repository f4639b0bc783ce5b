import type { Viewer } from '../catalog/viewer.js';
import type { Interrupts } from '../interrupts.js';
import type { Transactions } from '../transaction/transactions.js';

/** What a query or a write needs of its session. */
export interface QuerySession extends Viewer {
  readonly interrupts: Interrupts;
  readonly transactions: Transactions;
}
