import { expect } from 'vitest';

/** The manifests of the scaling story, which runs both under `weir up` and on Kubernetes. */
export const cluster = (replicas: number) => `
apiVersion: weir.dev/v1alpha1
kind: StreamingCluster
metadata: { name: shop }
spec:
  compute: { replicas: ${replicas} }
`;

export const orders = `
apiVersion: weir.dev/v1alpha1
kind: StreamSource
metadata: { name: orders }
spec:
  clusterRef: { name: shop }
  columns:
    - { name: id, type: bigint }
    - { name: customer, type: text }
    - { name: amount, type: numeric }
  primaryKey: [id]
`;

export const TOTALS = 'SELECT customer, sum(amount) AS total FROM orders GROUP BY customer';

export const view = (name: string, query: string) => `
apiVersion: weir.dev/v1alpha1
kind: MaterializedView
metadata: { name: ${name} }
spec:
  clusterRef: { name: shop }
  query: ${JSON.stringify(query)}
`;

type Sql = (text: string) => Promise<string[][]>;

/** Inserts orders without pause, and remembers those that were acknowledged. Any error fails the story. */
export class Shoppers {
  private readonly totals = new Map<string, number>();
  private next = 1;
  private isShopping = false;
  private running: Promise<void> | undefined;

  constructor(public sql: Sql) {}

  /** Runs `story` under writes, and then compares the view with the model. */
  async during(story: () => Promise<unknown>): Promise<void> {
    this.isShopping = true;
    this.running = this.shop();
    try {
      await Promise.race([story(), this.running]);
    } finally {
      this.isShopping = false;
    }
    await this.running;
    await this.check();
  }

  async check(): Promise<void> {
    const expected = [...this.totals].map(([customer, total]) => [customer, String(total)]);
    expect((await this.sql('select customer, total from customer_totals')).sort()).toEqual(expected.sort());
  }

  private async shop(): Promise<void> {
    while (this.isShopping) {
      const id = this.next++;
      const customer = `c${id % 97}`;
      await this.sql(`insert into orders (id, customer, amount) values (${id}, '${customer}', ${id})`);
      this.totals.set(customer, (this.totals.get(customer) ?? 0) + id);
    }
  }
}

export function metric(text: string, series: string): number {
  const line = text.split('\n').find((candidate) => candidate.startsWith(`${series} `));
  return Number(line?.split(' ').at(-1));
}

/** The workers that have actor series for the view. */
export function workersIn(text: string): string[] {
  const workers = text.matchAll(/^weir_actor_vnodes\{.*relation="customer_totals".*worker="([^"]+)"/gm);
  return [...new Set([...workers].map(([, worker]) => worker))].sort();
}

export const computePods = (count: number) => Array.from({ length: count }, (_, index) => `shop-compute-${index}`);
