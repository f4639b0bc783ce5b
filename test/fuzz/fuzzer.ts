import type { TestEngine, TextRow } from '../support/engine.js';
import { oracleRows } from '../support/oracle.js';
import type { Callable } from './expressions.js';
import { type Query, SqlGenerator } from './sql-generator.js';

interface Script {
  schema: string[];
  /** The views are made after the first batch, and rescaled before the third. */
  batches: string[][];
  queries: Query[];
  parallelism: number;
}

interface Failure {
  query: Query;
  problem: string;
}

/** Larger results only slow the run. */
const MAX_ROWS = 2000;
const canonical = (rows: TextRow[]) =>
  rows
    .map((row) => JSON.stringify(row))
    .sort()
    .join(' ');
const codeOf = (error: unknown) => (error as { code?: string }).code ?? '';

/** Checks that view = SELECT = PostgreSQL after each batch of writes. */
export class Fuzzer {
  readonly counts = { views: 0, refused: 0, comparisons: 0, nonEmpty: 0 };
  private schemas = 0;

  constructor(
    private readonly engine: TestEngine,
    private readonly functions: Callable[],
  ) {}

  /** Gives a short script for each of the first few failures. */
  async run(seed: number, views: number): Promise<string[]> {
    const generator = new SqlGenerator(seed, this.functions);
    const filling = [...generator.tables, ...generator.tables].map((table) => generator.write(table, 0));
    const script: Script = {
      schema: generator.schema(),
      batches: [filling, ...Array.from({ length: 3 }, () => Array.from({ length: 5 }, () => generator.write()))],
      queries: Array.from({ length: views }, () => generator.query(1 + generator.below(2))),
      parallelism: 1 + generator.below(3),
    };
    const reports: string[] = [];
    for (const failure of (await this.play(script, this.counts)).slice(0, 2))
      reports.push(`-- seed ${seed}\n${await this.shrink(script, failure)}`);
    return reports;
  }

  private async shrink(whole: Script, first: Failure): Promise<string> {
    let [script, failure] = [{ ...whole, queries: [first.query] }, first];
    const attempt = async (smaller: Script): Promise<boolean> => {
      const [found] = await this.play(smaller, { ...this.counts });
      if (found) [script, failure] = [{ ...smaller, queries: [found.query] }, found];
      return found !== undefined;
    };
    while (failure.query.parts.length > 0 && (await attempt({ ...script, queries: failure.query.parts })));
    for (const write of whole.batches.flat().reverse()) {
      await attempt({ ...script, batches: script.batches.map((batch) => batch.filter((other) => other !== write)) });
    }
    const [before, ...after] = script.batches;
    const view = `CREATE MATERIALIZED VIEW v AS ${failure.query.sql}`;
    const statements = [
      `SET streaming_parallelism = ${script.parallelism}`,
      ...script.schema,
      ...before,
      view,
      ...after.flat(),
    ];
    return `${statements.join(';\n')};\n-- ${failure.problem.slice(0, 1000)}`;
  }

  private async play(script: Script, counts: Fuzzer['counts']): Promise<Failure[]> {
    const schema = `fuzz${this.schemas++}`;
    const both = async (sql: string) => {
      await this.engine.sql(sql);
      await oracleRows(sql.replace(' APPEND ONLY', ''));
    };
    const failures: Failure[] = [];
    const views = new Map<string, Query>();
    try {
      await this.engine.sql(`SET streaming_parallelism = ${script.parallelism}`);
      for (const sql of [`CREATE SCHEMA ${schema}`, `SET search_path = ${schema}`, ...script.schema]) await both(sql);
      for (const [round, batch] of script.batches.entries()) {
        for (const sql of batch) await both(sql);
        for (const [i, query] of round === 0 ? script.queries.entries() : []) {
          if (!(await this.expected(query))) continue;
          counts.views++;
          await this.engine.sql(`CREATE MATERIALIZED VIEW v${i} AS ${query.sql}`).then(
            () => views.set(`v${i}`, query),
            (error) =>
              codeOf(error) === '0A000' ? counts.refused++ : failures.push({ query, problem: `CREATE: ${error}` }),
          );
        }
        for (const [position, [name, query]] of [...views].entries()) {
          const problem = await this.check(name, query, counts);
          if (problem) {
            failures.push({ query, problem });
            views.delete(name);
          } else if (round === 1 && position % 4 === 0) {
            await this.engine.sql(`ALTER MATERIALIZED VIEW ${name} SET PARALLELISM = ${(script.parallelism % 3) + 1}`);
          }
        }
      }
      await both(`DROP SCHEMA ${schema} CASCADE`);
      return failures;
    } finally {
      await oracleRows('RESET search_path');
    }
  }

  /** Undefined where PostgreSQL has no answer, as for an overflow. */
  private expected({ sql }: Query): Promise<TextRow[] | undefined> {
    return oracleRows(sql).then(
      (rows) => (rows.length > MAX_ROWS ? undefined : rows),
      () => undefined,
    );
  }

  private async check(view: string, query: Query, counts: Fuzzer['counts']): Promise<string | undefined> {
    const expected = await this.expected(query);
    if (!expected) return undefined;
    counts.comparisons++;
    counts.nonEmpty += Number(expected.length > 0);
    for (const [what, sql] of Object.entries({ SELECT: query.sql, 'the view': `SELECT * FROM ${view}` })) {
      try {
        const actual = canonical(await this.engine.sql(sql));
        if (actual !== canonical(expected))
          return `${what} gave ${actual.slice(0, 400)}\n-- PostgreSQL gave ${canonical(expected)}`;
      } catch (error) {
        // SQL leaves open for which rows an expression is evaluated, and so whether bad data is met.
        return codeOf(error).startsWith('22') ? undefined : `${what}: ${error}`;
      }
    }
    return undefined;
  }
}
