import assert from 'node:assert/strict';
import type { TestEngine } from '../harness/cluster/engine.js';

const LOAD_ROWS = 50_000;
const REGIONS = 1000;
/** A prime, so that multiplying by it scatters the keys. */
const SCATTER = 2_654_435_761;

/** A workload: the view `totals` joins orders with their customers, and groups them by customer. */
export class Orders {
  private count = 0;

  private constructor(
    private readonly engine: TestEngine,
    private readonly customers: number,
  ) {}

  static async create(engine: TestEngine, customers: number): Promise<Orders> {
    await engine.sql('CREATE TABLE customers (id bigint PRIMARY KEY, region int, name text)');
    await engine.sql('CREATE TABLE orders (id bigint PRIMARY KEY, customer bigint, amount bigint)');
    await engine.sql(`CREATE MATERIALIZED VIEW totals AS SELECT c.id, c.region, c.name, sum(o.amount) AS total
      FROM orders o JOIN customers c ON c.id = o.customer GROUP BY 1, 2, 3`);
    return new Orders(engine, customers);
  }

  /** Adds the customers, and an order for each. */
  async load(paddingBytes = 0): Promise<void> {
    while (this.count < this.customers) {
      const rows = Math.min(LOAD_ROWS, this.customers - this.count);
      await this.engine.sql(`INSERT INTO customers SELECT id, id % ${REGIONS}, 'c' || id || repeat('.', ${paddingBytes})
        FROM generate_series(${this.count}::bigint, ${this.count + rows - 1}) id`);
      await this.add(rows);
    }
  }

  /** One INSERT of orders, whose customers are scattered. */
  async add(rows: number): Promise<void> {
    this.count += rows;
    await this.engine.sql(`INSERT INTO orders SELECT id, id * ${SCATTER} % ${this.customers}, 1
      FROM generate_series(${this.count - rows}::bigint, ${this.count - 1}) id`);
  }

  /** Throws unless the relation's totals count each order once, and the cluster has needed no recovery. */
  async check(relation: string): Promise<void> {
    assert.deepEqual(await this.engine.sql(`SELECT sum(total) FROM ${relation}`), [[String(this.count)]]);
    assert.equal(await this.engine.metric('weir_recoveries_total'), 0, this.engine.logs);
  }
}
