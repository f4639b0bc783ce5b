import { expect, test } from 'vitest';
import { sharedFunctions } from '../fuzz/expressions.js';
import { Fuzzer } from '../fuzz/fuzzer.js';
import { TestEngine } from '../support/engine.js';

// `npm run fuzz` sets these.
const firstSeed = Number(process.env.WEIR_FUZZ_SEED ?? 1);
const minutes = Number(process.env.WEIR_FUZZ_MINUTES ?? 0);
const QUICK_SEEDS = 3;

test('generated views equal their SELECT and PostgreSQL, across writes and rescales', {
  timeout: (minutes + 10) * 60_000,
}, async () => {
  const engine = await TestEngine.start({ slots: 3 });
  try {
    const fuzzer = new Fuzzer(engine, await sharedFunctions());
    const end = Date.now() + minutes * 60_000;
    for (let seed = firstSeed; seed < firstSeed + QUICK_SEEDS || Date.now() < end; seed++) {
      const reports = await fuzzer
        .run(seed, 30)
        .catch((error) => [`-- seed ${seed}: ${error}\n${engine.logs.slice(-3000)}`]);
      if (minutes > 0) process.stdout.write(`seed ${seed}: ${JSON.stringify(fuzzer.counts)}\n`);
      if (reports.length > 0) expect.fail(reports.join('\n\n'));
    }
    const { views, refused, comparisons, nonEmpty } = fuzzer.counts;
    expect(refused / views).toBeLessThanOrEqual(0.02);
    expect(nonEmpty / comparisons).toBeGreaterThan(0.5);
    expect(await engine.metric('weir_recoveries_total')).toBe(0);
  } finally {
    await engine.stop();
  }
});
