import { parseArgs } from 'node:util';
import { startVitest } from 'vitest/node';

const options = { seed: { type: 'string', default: '1' }, minutes: { type: 'string', default: '10' } };
const { seed, minutes } = parseArgs({ options }).values;
process.env.WEIR_FUZZ_SEED = seed;
process.env.WEIR_FUZZ_MINUTES = minutes;
await startVitest('test', ['test/system/fuzz.test.ts'], { run: true });
