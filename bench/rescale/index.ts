import { parseArgs } from 'node:util';
import { wholeNumber } from '../figures.js';
import { INTERVAL_MS, measureGaps, printGaps } from './gaps.js';
import { moveUnderLoad, printMoveUnderLoad } from './under-load.js';

const OPTIONS = {
  json: { type: 'boolean' },
  only: { type: 'string' },
  keys: { type: 'string', default: '100000,1000000,10000000' },
  'without-flink': { type: 'boolean' },
  'load-keys': { type: 'string', default: '1000000' },
  seconds: { type: 'string', default: '60' },
} as const;

/** `--only load` takes `--load-keys` and `--seconds`; `--only gaps` takes `--keys` and `--without-flink`. */
export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: OPTIONS });
  const { only } = values;
  if (only && only !== 'load' && only !== 'gaps') throw new Error('--only takes load or gaps');
  const keyCounts = values.keys.split(',').map((text) => wholeNumber('keys', text));
  const [loadKeys, seconds] = [wholeNumber('load-keys', values['load-keys']), wholeNumber('seconds', values.seconds)];
  const underLoad = only === 'gaps' ? undefined : await moveUnderLoad(loadKeys, seconds);
  if (underLoad && !values.json) printMoveUnderLoad(underLoad);
  const sizes = only === 'load' ? undefined : await measureGaps(keyCounts, !values['without-flink']);
  if (values.json) console.log(JSON.stringify({ barrierIntervalSeconds: INTERVAL_MS / 1000, sizes, underLoad }));
  else if (sizes) printGaps(sizes);
}
