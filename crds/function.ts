import type { Static } from 'typebox';
import {
  clusterColumn,
  deletionPolicy,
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
import {
  choice,
  duration,
  exactlyOne,
  flag,
  identifier,
  keyRef,
  list,
  MEMORY_PATTERN,
  object,
  optional,
  rules,
  word,
} from './schema.js';

const type = sqlText('An SQL type.');

const spec = object(
  'The function to define. It cannot be changed or dropped while a view uses it.',
  {
    ...objectSpec,
    language: choice('The language.', ['sql', 'javascript', 'wasm', 'rust']),
    arguments: optional(
      list('The arguments.', object('An argument.', { name: optional(identifier('Its name.')), type }), {
        maxItems: 100,
      }),
    ),
    returns: optional(sqlText('The SQL type of the result, such as int or struct<key text, value text>.')),
    returnsTable: optional(
      list(
        'The columns of a function that returns rows.',
        object('A column.', { name: identifier('Its name.'), type }),
        {
          minItems: 1,
          maxItems: 1600,
        },
      ),
    ),
    aggregate: optional(flag('It is an aggregate.')),
    code: optional(sqlText('The source text; for wasm, the module in base64.', MAX_CODE_LENGTH)),
    configMapRef: optional(keyRef('The ConfigMap that holds the code; for wasm, in binaryData, plain or gzipped.')),
    link: optional(word('For wasm: the URL of the module, which is read once.')),
    strict: optional(flag('It is not called when an argument is NULL, and gives NULL.')),
    timeout: optional(duration('The time for one call, from 10ms to 4s. By default 1s. Not for sql.')),
    memoryLimit: optional(
      word('The memory of its sandbox, from 16Mi to 1Gi. By default 64Mi. Not for sql.', {
        pattern: MEMORY_PATTERN,
      }),
    ),
    deletionPolicy: deletionPolicy('What becomes of the function when this resource is deleted.', {
      default: 'Delete',
    }),
  },
  rules(...objectRules, exactlyOne('returns', 'returnsTable'), exactlyOne('code', 'configMapRef', 'link'), {
    rule: "!has(self.link) || self.language == 'wasm'",
    message: 'link is for language wasm',
  }),
);
export type FunctionSpec = Static<typeof spec>;

export const streamFunction: KindDefinition = {
  description: 'A user-defined function for views and queries.',
  shortName: 'sfn',
  spec,
  status: objectStatus,
  rules: [sqlNameRule],
  columns: [
    clusterColumn,
    { name: 'Language', type: 'string', jsonPath: '.spec.language' },
    ...readyColumns,
    ...trailingColumns,
  ],
};
