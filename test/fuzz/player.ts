import type { TextRow } from '../../harness/cluster/engine.js';
import { OneProcessEngine } from '../../harness/cluster/one-process-engine.js';
import { oracleRows } from '../../harness/oracle/oracle.js';
import { forPostgres, forWeir } from './dialects.js';
import { alteration, type Script, type Step } from './script.js';
import type { View } from './sql-generator.js';

export interface Failure {
  /** Absent if it is the fault of no one view. */
  view?: View;
  /** How many steps it took. */
  steps: number;
  problem: string;
}

export class Counts {
  views = 0;
  refused = 0;
  /** Queries that PostgreSQL has no answer to, or too long a one. They are not among the views. */
  unanswered = 0;
  /** SELECTs that overflowed on a row that PostgreSQL happened not to look at. */
  overflowed = 0;
  comparisons = 0;
  nonEmpty = 0;
  rescales = 0;
  recoveries = 0;
  /** Views that were suspended over some writes, and caught up on the change log. */
  caughtUp = 0;
  readonly refusals = new Map<string, number>();
}

/** Larger results only slow the run. */
const MAX_ROWS = 500;
const OVERFLOWS = ['22003', '22008'];
const lines = (rows: TextRow[]) => rows.map((row) => JSON.stringify(row)).sort();
const codeOf = (error: unknown) => (error as { code?: string }).code ?? '';

function difference(actual: TextRow[], expected: TextRow[]): string | undefined {
  const [surplus, missing] = [lines(actual), [] as string[]];
  for (const line of lines(expected)) {
    if (surplus.includes(line)) surplus.splice(surplus.indexOf(line), 1);
    else missing.push(line);
  }
  const list = (rows: string[]) => rows.join(' ').slice(0, 400) || 'nothing';
  return surplus.length + missing.length > 0 ? `has ${list(surplus)} where PostgreSQL has ${list(missing)}` : undefined;
}

/** Runs one script on Weir and on PostgreSQL, and compares them. */
export class Player {
  /** The views that were made, by the id of their job. */
  readonly jobs = new Map<number, View | undefined>();
  private readonly failures: Failure[] = [];
  private readonly live = new Map<string, View>();
  private readonly answers = new Map<View, TextRow[] | undefined>();
  private steps = 0;

  constructor(
    private readonly engine: OneProcessEngine,
    private readonly script: Script,
    readonly counts = new Counts(),
  ) {}

  async play(): Promise<Failure[]> {
    const { engine, script } = this;
    try {
      await this.write(['CREATE SCHEMA fuzz', 'SET search_path = fuzz', ...script.definitions]);
      for (const step of script.steps) {
        this.steps++;
        await this.take(step);
      }
      return this.failures;
    } finally {
      engine.limitCaches(undefined);
      await oracleRows('DROP SCHEMA IF EXISTS fuzz CASCADE');
      await oracleRows('RESET search_path');
      await oracleRows("SET TimeZone = 'UTC'");
      await engine
        .sql('ROLLBACK; DROP SCHEMA IF EXISTS fuzz CASCADE; RESET search_path; RESET TimeZone')
        .catch(() => {});
    }
  }

  private async take(step: Step): Promise<void> {
    const { engine, counts } = this;
    if (step.kind === 'write') return this.write(step.statements);
    if (step.kind === 'create') return this.create();
    if (step.kind === 'evict') return engine.limitCaches(step.bytes);
    if (step.kind === 'check') return this.check(step.of);
    if (step.kind === 'alter') return this.alterViews(step.action);
    if (step.kind === 'recover') await engine.recover();
    else if (step.kind === 'place') await engine.place(...OneProcessEngine.WORKERS.slice(0, step.workers));
    else await engine.sql(`ALTER TABLE ${step.table} SET PARALLELISM = ${step.parallelism}`);
    counts[step.kind === 'recover' ? 'recoveries' : 'rescales']++;
  }

  private async alterViews(action: (Step & { kind: 'alter' })['action']): Promise<void> {
    for (const [name, view] of this.live) {
      const sql = alteration(action, name, view);
      if (sql) await this.engine.sql(sql);
      if (sql && action === 'DROP') this.live.delete(name);
      if (sql && action === 'RESUME') this.counts.caughtUp++;
    }
  }

  private async write(statements: string[]): Promise<void> {
    this.answers.clear();
    await this.engine.sql('BEGIN');
    for (const sql of statements) {
      const expected = await oracleRows(forPostgres(sql)).catch((error) => {
        if (!codeOf(error).startsWith('22')) throw new Error(`PostgreSQL refuses ${sql}: ${error}`);
      });
      if (!expected || !forWeir(sql)) continue;
      const problem = await this.engine.sql(forWeir(sql)).then(
        (actual) => difference(actual, expected),
        (error) => `fails: ${codeOf(error)} ${error}`,
      );
      if (problem) this.fail(undefined, `${forWeir(sql)} ${problem}`);
    }
    await this.engine.sql('COMMIT');
  }

  /** In one transaction, and so at one barrier. */
  private async create(): Promise<void> {
    const { engine, counts } = this;
    await engine.sql('BEGIN');
    for (const [i, view] of this.script.views.entries()) {
      const isAnswered = (await this.expected(view)) !== undefined;
      counts[isAnswered ? 'views' : 'unanswered']++;
      if (!isAnswered) continue;
      try {
        await engine.sql(`SAVEPOINT s; CREATE MATERIALIZED VIEW v${i} AS ${forWeir(view.sql)}`);
        this.live.set(`v${i}`, view);
      } catch (error) {
        await engine.sql('ROLLBACK TO s');
        if (codeOf(error) !== '0A000') this.fail(view, `CREATE: ${codeOf(error)} ${error}`);
        else {
          counts.refused++;
          counts.refusals.set(String(error), (counts.refusals.get(String(error)) ?? 0) + 1);
        }
      }
    }
    for (const [id, name] of await engine.sql('SELECT id, name FROM rw_materialized_views'))
      this.jobs.set(Number(id), this.live.get(name as string));
    await engine.sql('COMMIT');
  }

  private async check(of: (Step & { kind: 'check' })['of']): Promise<void> {
    for (const [name, view] of this.live) {
      const expected = (view.kind === 'closing') === (of === 'closed') && (await this.expected(view));
      if (!expected) continue;
      this.counts.comparisons++;
      this.counts.nonEmpty += Number(expected.length > 0);
      const selects = of === 'views and queries' && view.kind === 'plain';
      const problem =
        (selects && (await this.compare('the SELECT', forWeir(view.sql), expected))) ||
        (await this.compare('the view', `SELECT * FROM ${name}`, expected));
      if (!problem) continue;
      this.fail(view, problem);
      this.live.delete(name);
    }
    // Every division is guarded. One that fails all the same gives NULL, which the rows need not show.
    for (const [name] of await this.engine.sql(
      `SELECT DISTINCT relation_name FROM rw_row_errors WHERE code = '22012'`,
    )) {
      if (this.live.has(name as string)) this.fail(this.live.get(name as string), 'the view has divided by zero');
      this.live.delete(name as string);
    }
  }

  private async compare(what: string, sql: string, expected: TextRow[]): Promise<string | undefined> {
    try {
      const problem = difference(await this.engine.sql(sql), expected);
      return problem && `${what} ${problem}`;
    } catch (error) {
      if (!OVERFLOWS.includes(codeOf(error))) return `${what} fails: ${codeOf(error)} ${error}`;
      this.counts.overflowed++;
      return undefined;
    }
  }

  private async expected(view: View): Promise<TextRow[] | undefined> {
    if (!this.answers.has(view)) {
      const rows = await oracleRows(`SELECT * FROM (${forPostgres(view.sql)}) q LIMIT ${MAX_ROWS}`).catch((error) => {
        if (/^(22|0A)/.test(codeOf(error))) return undefined;
        this.fail(view, `PostgreSQL refuses it: ${codeOf(error)} ${error}`);
      });
      this.answers.set(view, rows && rows.length < MAX_ROWS ? rows : undefined);
    }
    return this.answers.get(view);
  }

  private fail(view: View | undefined, problem: string): void {
    this.failures.push({ view, steps: this.steps, problem });
  }
}
