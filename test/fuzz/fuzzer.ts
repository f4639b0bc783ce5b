import { sharedEngine } from '../../harness/cluster/one-process-engine.js';
import { simplifications, type Trace } from './choices.js';
import { forWeir } from './dialects.js';
import type { Callable } from './functions.js';
import { Counts, type Failure, Player } from './player.js';
import { SchemaGenerator } from './schema.js';
import { type Script, type Step, scriptText, stepsOf } from './script.js';
import { SqlGenerator } from './sql-generator.js';

const CANDIDATES_PER_PLAY = 40;
const SHRINKING_MS = 120_000;
/** An actor that fails each time it starts leaves a write waiting for ever. */
const LOG_CHECK_MS = 200;
const ACTOR_FAILURE = /^.*"an actor failed".*$/m;

/** The start of a problem, which a simpler case must share. */
const symptom = ({ problem }: Failure) => /^.*?(has|: \w{5})/.exec(problem)?.[0];

/** Checks that view = SELECT = PostgreSQL after each batch of writes. */
export class Fuzzer {
  readonly counts = new Counts();

  constructor(private readonly functions: Callable[]) {}

  /** Gives a short script for the first failure, and the query of each other one. */
  async run(seed: number, views: number): Promise<string[]> {
    const schema = new SchemaGenerator(seed, this.functions);
    const generator = new SqlGenerator(~seed, this.functions, schema.relations);
    const closing = seed % 8 === 5 ? 'late' : seed % 4 === 1 ? 'early' : 'none';
    const isClosing = (i: number) => closing === 'late' || (closing === 'early' && i % 8 === 0);
    const script: Script = {
      definitions: schema.definitions(),
      steps: stepsOf(schema, seed, closing),
      views: Array.from({ length: closing === 'late' ? views / 4 : views }, (_, i) => generator.view(isClosing(i))),
    };
    const reports: string[] = [];
    for (const [i, found] of (await this.play(script, this.counts)).entries()) {
      const [shortest, failure] = i === 0 ? await this.shrink(script, found, generator) : [undefined, found];
      const text = shortest ? scriptText(shortest) : forWeir(failure.view?.sql ?? '');
      reports.push(`-- seed ${seed}: ${failure.problem.slice(0, 1500)}\n${text}`);
    }
    return reports;
  }

  private async play(script: Script, counts?: Counts): Promise<Failure[]> {
    const engine = await sharedEngine();
    const watch = setInterval(() => ACTOR_FAILURE.test(engine.logs) && engine.kill('engine'), LOG_CHECK_MS);
    const player = new Player(engine, script, counts);
    try {
      const failures = await player.play();
      if (ACTOR_FAILURE.test(engine.logs)) throw new Error('an actor failed');
      engine.logs = '';
      return failures;
    } catch (error) {
      await engine.stop();
      const [logged] = ACTOR_FAILURE.exec(engine.logs) ?? [];
      if (!logged) return [{ steps: script.steps.length, problem: `${error}\n${engine.logs.slice(-1000)}` }];
      const { job, err } = JSON.parse(logged);
      return [{ view: player.jobs.get(job), steps: script.steps.length, problem: `an actor has failed: ${err.stack}` }];
    } finally {
      clearInterval(watch);
    }
  }

  private async shrink(whole: Script, first: Failure, generator: SqlGenerator): Promise<[Script, Failure]> {
    let [script, failure] = [whole, first];
    const deadline = Date.now() + SHRINKING_MS;
    const adopt = (smaller: Script, found: Failure): void => {
      script = {
        ...smaller,
        steps: smaller.steps.slice(0, found.steps),
        views: found.view ? [found.view] : smaller.views,
      };
      failure = found;
    };
    const attempt = async (changes: Partial<Script>): Promise<boolean> => {
      if (Date.now() > deadline) return false;
      const found = (await this.play({ ...script, ...changes })).filter((other) => symptom(other) === symptom(first));
      const [shortest] = found.sort((a, b) => (a.view?.sql.length ?? 0) - (b.view?.sql.length ?? 0));
      if (shortest) adopt({ ...script, ...changes }, shortest);
      return shortest !== undefined;
    };
    const attemptEach = async <T>(parts: T[], make: (some: T[]) => Partial<Script>): Promise<boolean> => {
      for (let start = 0; start < parts.length; start += CANDIDATES_PER_PLAY)
        if (await attempt(make(parts.slice(start, start + CANDIDATES_PER_PLAY)))) return true;
      return false;
    };
    const withoutSteps = (unwanted: (step: Step) => boolean) =>
      attempt({ steps: script.steps.filter((step) => !unwanted(step)) });
    const halve = async (): Promise<boolean> => {
      const [{ views }, half] = [script, script.views.length >> 1];
      return (await attempt({ views: views.slice(0, half) })) || attempt({ views: views.slice(half) });
    };

    adopt(whole, first);
    await withoutSteps(({ kind }) => kind === 'recover' || kind === 'rescale');
    while (script.views.length > 1 && (await halve()));
    for (let isSimpler = failure.view !== undefined; isSimpler; ) {
      const [{ sql, kind, trace }] = script.views;
      const views = [...simplifications(trace as Trace)]
        .map((simpler) => generator.view(kind === 'closing', simpler))
        .filter((view) => view.sql.length < sql.length);
      const distinct = [...new Map(views.map((view) => [view.sql, view])).values()].sort(
        (a, b) => a.sql.length - b.sql.length,
      );
      isSimpler = await attemptEach(distinct, (some) => ({ views: some }));
    }
    const unread = (sql: string) => {
      const table = /(?:INTO|UPDATE|DELETE FROM) (\w+)/.exec(sql)?.[1] as string;
      return !script.views.some((view) => view.sql.replace('totals', 't1').replace('recent', 't0').includes(table));
    };
    const withoutWrites = (unwanted: (sql: string) => boolean) =>
      attempt({
        steps: script.steps.map((step) =>
          step.kind === 'write' ? { ...step, statements: step.statements.filter((sql) => !unwanted(sql)) } : step,
        ),
      });
    await withoutWrites(unread);
    for (const write of script.steps.flatMap((step) => (step.kind === 'write' ? step.statements : [])).reverse())
      if (forWeir(write)) await withoutWrites((sql) => sql === write);
    const rest = scriptText({ ...script, definitions: [] });
    await attempt({
      definitions: script.definitions.filter((sql) =>
        rest.includes(/ON (\w+)|(?:TABLE|VIEW|TYPE) (\w+)/.exec(sql)?.findLast(Boolean) as string),
      ),
    });
    return [script, failure];
  }
}
