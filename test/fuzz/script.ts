import { Choices } from './choices.js';
import { forWeir } from './dialects.js';
import type { SchemaGenerator } from './schema.js';
import type { View } from './sql-generator.js';

export type Step =
  /** One transaction. */
  | { kind: 'write'; statements: string[] }
  | { kind: 'create' }
  /** `closed` checks the views that emit on window close, and the others the rest. */
  | { kind: 'check'; of: 'views' | 'views and queries' | 'closed' }
  | { kind: 'place'; workers: number }
  | { kind: 'rescale'; table: string; parallelism: number }
  | { kind: 'evict'; bytes: number }
  /** Of some of the views, which fall behind while the rest go on, or leave their barrier domain. */
  | { kind: 'alter'; action: 'SUSPEND' | 'RESUME' | 'DROP' }
  | { kind: 'recover' };

export interface Script {
  definitions: string[];
  steps: Step[];
  views: View[];
}

/** `late` makes the views only once the watermarks have closed their windows, and so checks no others. */
export type Closing = 'none' | 'early' | 'late';

/** Views are made over tables that have rows. Between later writes, the cluster is rescaled or recovers. */
export function stepsOf(schema: SchemaGenerator, seed: number, closing: Closing): Step[] {
  const choices = new Choices(seed);
  const workers = choices.pick([1, 1, 1, 1, 2, 3]);
  const other = choices.pick([1, 1, 2, 2, 2, 3].filter((count) => count !== workers));
  const upset = choices.pick<Step>([
    { kind: 'place', workers: other },
    { kind: 'rescale', table: choices.pick(['t0', 't1', 't2', 'e0']), parallelism: other },
    { kind: 'recover' },
  ]);
  const [upsetRound, selectRound] = [1 + choices.below(3), 1 + choices.below(3)];
  const behindRound = 1 + choices.below(4);
  const isLarge = seed % 16 === 6;
  const steps: Step[] = [
    { kind: 'place', workers },
    { kind: 'write', statements: [...schema.writes(0), ...schema.events(0), ...(isLarge ? schema.bulk() : [])] },
  ];
  if (isLarge || choices.oneIn(4)) steps.push({ kind: 'evict', bytes: choices.pick([0, 2000, 20_000]) });
  if (closing !== 'late') steps.push({ kind: 'create' });
  for (const round of [1, 2, 3]) {
    if (round === behindRound) steps.push({ kind: 'alter', action: 'SUSPEND' });
    if (round === 3) steps.push({ kind: 'alter', action: 'DROP' });
    if (round === upsetRound) steps.push(upset);
    steps.push(
      { kind: 'write', statements: schema.writes(round) },
      ...(round === behindRound ? [{ kind: 'alter', action: 'RESUME' } as const] : []),
      { kind: 'check', of: round === selectRound ? 'views and queries' : 'views' },
    );
  }
  if (closing === 'none') return steps;
  steps.push({ kind: 'write', statements: schema.closingEvents() });
  if (closing === 'late') steps.push(...(choices.oneIn(2) ? [upset] : []), { kind: 'create' });
  return [...steps, { kind: 'check', of: 'closed' }];
}

/** A view is chosen by its text, so that it is also in a script with fewer views. */
export function alteration(action: string, name: string, { sql }: View): string | undefined {
  if (action === 'DROP') return sql.length % 15 === 0 ? `DROP MATERIALIZED VIEW ${name}` : undefined;
  return sql.length % 8 === 0 ? `ALTER MATERIALIZED VIEW ${name} ${action}` : undefined;
}

/** What to paste into psql. */
export function scriptText({ definitions, steps, views }: Script): string {
  const text = (statements: string[]) =>
    statements
      .map(forWeir)
      .filter(Boolean)
      .map((sql) => `${sql};`);
  const lines = steps.flatMap((step) => {
    if (step.kind === 'write')
      return step.statements.length > 1 ? text(['BEGIN', ...step.statements, 'COMMIT']) : text(step.statements);
    if (step.kind === 'create') return text(views.map(({ sql }, i) => `CREATE MATERIALIZED VIEW v${i} AS ${sql}`));
    if (step.kind === 'rescale') return `ALTER TABLE ${step.table} SET PARALLELISM = ${step.parallelism};`;
    if (step.kind === 'alter') return text(views.map((view, i) => alteration(step.action, `v${i}`, view) ?? ''));
    if (step.kind === 'evict') return `-- caches keep ${step.bytes} bytes`;
    return step.kind === 'check' ? [] : step.kind === 'place' ? `-- scale to ${step.workers} workers` : '-- recover';
  });
  return [...text(definitions), ...lines].join('\n');
}
