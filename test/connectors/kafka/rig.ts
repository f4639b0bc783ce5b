import { afterAll, beforeAll, expect } from 'vitest';
import { type EngineOptions, TestEngine } from '../../../harness/cluster/engine.js';
import { KafkaBroker } from '../../../harness/servers/kafka-broker.js';
import { eventually } from '../../../harness/system/eventually.js';

/** The first start on a machine downloads Kafka. */
export const START_TIMEOUT_MS = 600_000;

export const range = (from: number, to: number): number[] =>
  Array.from({ length: to - from }, (_, index) => from + index);
export const numbered = (from: number, to: number, more = {}) =>
  range(from, to).map((id) => ({ value: { id }, ...more }));

/** A broker and an engine for the tests of one file. */
export class Rig {
  kafka: KafkaBroker;
  readonly engine: TestEngine;

  constructor(options?: EngineOptions) {
    this.engine = new TestEngine(options);
    beforeAll(async () => {
      this.kafka = await KafkaBroker.start();
      await this.engine.start();
    }, START_TIMEOUT_MS);
    afterAll(() => Promise.all([this.kafka?.stop(), this.engine.stop()]));
  }

  with(topic: string, more = '', listener?): string {
    return `WITH (connector = 'kafka', topic = '${topic}', properties.bootstrap.server = '${this.kafka.address(listener)}'${more && `, ${more}`})`;
  }

  /** Until the query gives these rows, each with bars between its values. */
  async shows(query: string, expected: unknown[]): Promise<void> {
    await eventually(async () => expect((await this.engine.sql(query)).map((row) => row.join('|'))).toEqual(expected));
  }

  /** Until the table holds each id from 0 to `count` once. */
  holdsEach(table: string, count: number): Promise<void> {
    return this.shows(`SELECT count(*), count(DISTINCT id), min(id), max(id) FROM ${table}`, [
      `${count}|${count}|0|${count - 1}`,
    ]);
  }

  errorsOf(name: string, expected: unknown[]): Promise<void> {
    return this.shows(
      `SELECT position, message FROM rw_row_errors WHERE relation_name = '${name}' ORDER BY 1`,
      expected,
    );
  }

  /** The topic's messages, once it has at least `count`. */
  received(topic: string, count: number): ReturnType<KafkaBroker['consume']> {
    return eventually(async () => {
      const messages = await this.kafka.consume(topic);
      expect(messages.length).toBeGreaterThanOrEqual(count);
      return messages;
    });
  }
}
