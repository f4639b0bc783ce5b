import fc from 'fast-check';
import { expect, test } from 'vitest';
import { regexOf } from '../../../../../engine/expr/regex/index.js';
import { oracleRows } from '../../../../../harness/oracle/oracle.js';

const quantifier = fc.constantFrom('', '', '', '*', '+', '?', '*?', '+?', '{1,2}', '{2}', '{1,1}?');
const { pattern } = fc.letrec((tie) => ({
  atom: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom('a', 'b', '[ab]', '.'),
    tie('pattern').map((inner) => `(${inner})`),
  ),
  branch: fc
    .array(fc.tuple(tie('atom'), quantifier), { minLength: 1, maxLength: 3 })
    .map((parts) => parts.flat().join('')),
  pattern: fc.array(tie('branch'), { minLength: 1, maxLength: 2 }).map((branches) => branches.join('|')),
}));

test('a match is shared among its groups as PostgreSQL shares it', async () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'b', 'c'), maxLength: 6 });
  const samples = fc.sample(
    fc.tuple(
      text,
      pattern.map((inner) => `(${inner})(b*)`),
    ),
    { seed: 1, numRuns: 600 },
  );
  const expected = await oracleRows(
    'SELECT text, pattern, to_json(regexp_match(text, pattern)) FROM unnest($1::text[], $2::text[]) s (text, pattern)',
    [0, 1].map((i) => samples.map((sample) => sample[i])),
  );
  const groupsOf = (text, pattern) => {
    const spans = regexOf(pattern).searcher(text)(0);
    if (!spans) return null;
    return JSON.stringify(
      spans.flatMap((at, i) => (i < 2 || i % 2 ? [] : [at < 0 ? null : text.slice(at, spans[i + 1])])),
    );
  };
  const actual = expected.map(([text, pattern]) => [text, pattern, groupsOf(text, pattern)]);
  expect(actual.map((row, i) => [...row, expected[i][2]]).filter(([, , own, right]) => own !== right)).toEqual([]);
});
