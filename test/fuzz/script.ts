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
  | { kind: 'recover' };

export interface Script {
  definitions: string[];
  steps: Step[];
  views: View[];
}

/** Views are made over tables that have rows. Between later writes, the cluster is rescaled or recovers. */
export function stepsOf(schema: SchemaGenerator, seed: number, closesWindows: boolean): Step[] {
  const choices = new Choices(seed);
  const workers = choices.pick([1, 1, 1, 1, 2, 3]);
  const other = choices.pick([1, 1, 2, 2, 2, 3].filter((count) => count !== workers));
  const upset = choices.pick<Step>([
    { kind: 'place', workers: other },
    { kind: 'rescale', table: choices.pick(['t0', 't1', 't2', 'e0']), parallelism: other },
    { kind: 'recover' },
  ]);
  const [upsetRound, selectRound] = [1 + choices.below(3), 1 + choices.below(3)];
  const steps: Step[] = [
    { kind: 'place', workers },
    { kind: 'write', statements: [...schema.writes(0), ...schema.events(0)] },
    { kind: 'create' },
  ];
  for (const round of [1, 2, 3]) {
    if (round === upsetRound) steps.push(upset);
    steps.push(
      { kind: 'write', statements: schema.writes(round) },
      { kind: 'check', of: round === selectRound ? 'views and queries' : 'views' },
    );
  }
  if (closesWindows) steps.push({ kind: 'write', statements: schema.closingEvents() }, { kind: 'check', of: 'closed' });
  return steps;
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
    return step.kind === 'check' ? [] : step.kind === 'place' ? `-- scale to ${step.workers} workers` : '-- recover';
  });
  return [...text(definitions), ...lines].join('\n');
}
