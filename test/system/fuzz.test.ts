import { expect, test } from 'vitest';
import { sharedFunctions } from '../fuzz/functions.js';
import { Fuzzer } from '../fuzz/fuzzer.js';

// `npm run fuzz` sets these. A run ends when it has made its views, or its time is up.
const { seed: firstSeed = 1, views = 120, minutes = 10, isLong = false } = JSON.parse(process.env.WEIR_FUZZ ?? '{}');

test('generated views equal their SELECT and PostgreSQL, across writes, rescales and recoveries', {
  timeout: (minutes + 10) * 60_000,
}, async () => {
  const fuzzer = new Fuzzer(await sharedFunctions());
  const { counts } = fuzzer;
  const end = Date.now() + minutes * 60_000;
  const failures: string[] = [];
  for (let seed = firstSeed; counts.views < views && Date.now() < end && (isLong || failures.length === 0); seed++) {
    const reports = await fuzzer.run(seed, isLong ? 100 : 40);
    failures.push(...reports);
    const summary = { ...counts, refusals: undefined, failures: failures.length };
    if (isLong) process.stdout.write(`${[...reports, `seed ${seed}: ${JSON.stringify(summary)}`].join('\n\n')}\n`);
  }
  if (isLong) for (const [reason, count] of counts.refusals) process.stdout.write(`${count} × ${reason}\n`);
  if (failures.length > 0) expect.fail(failures.join('\n\n'));
  expect(counts.refused / counts.views).toBeLessThanOrEqual(0.02);
  expect((counts.unanswered + counts.overflowed) / counts.views).toBeLessThan(0.1);
  expect(counts.nonEmpty / counts.comparisons).toBeGreaterThan(0.5);
});
