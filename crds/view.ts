import type { Static } from 'typebox';
import {
  clusterColumn,
  deletionPolicy,
  jobSpec,
  type KindDefinition,
  MAX_CODE_LENGTH,
  objectRules,
  objectSpec,
  objectStatus,
  readyColumns,
  sqlNameRule,
  sqlText,
  trailingColumns,
} from './common.js';
import { choice, object, optional, rules } from './schema.js';

const spec = object(
  'The view to keep.',
  {
    ...objectSpec,
    query: sqlText('One query. After an edit the old view serves until the new one is built.', MAX_CODE_LENGTH),
    onError: optional(choice('An expression that fails gives NULL (skip), or stops the view.', ['skip', 'fail'])),
    ...jobSpec,
    deletionPolicy: deletionPolicy('What becomes of the view when this resource is deleted.', { default: 'Delete' }),
  },
  rules(...objectRules),
);
export type ViewSpec = Static<typeof spec>;

export const materializedView: KindDefinition = {
  description: 'A query whose result is kept current, and read over the PostgreSQL protocol.',
  shortName: 'mv',
  spec,
  status: objectStatus,
  rules: [sqlNameRule],
  columns: [
    clusterColumn,
    ...readyColumns,
    { name: 'Parallelism', type: 'integer', jsonPath: '.status.parallelism' },
    { name: 'Backfill', type: 'integer', jsonPath: '.status.backfill.percent' },
    ...trailingColumns,
  ],
  scale: {
    specReplicasPath: '.spec.parallelism',
    statusReplicasPath: '.status.parallelism',
    labelSelectorPath: '.status.selector',
  },
};
