import { parseArgs } from 'node:util';
import { startVitest } from 'vitest/node';

const options = { seed: { type: 'string' }, minutes: { type: 'string' }, views: { type: 'string' } };
const given = Object.entries(parseArgs({ options }).values).map(([name, value]) => [name, Number(value)]);
const wrong = given.find(([, value]) => !(value >= 0));
if (wrong) throw new Error(`--${wrong[0]} takes a number`);
process.env.WEIR_FUZZ = JSON.stringify({ views: Number.MAX_SAFE_INTEGER, ...Object.fromEntries(given), isLong: true });
await startVitest('test', ['test/system/fuzz.test.ts'], { run: true });
