import { onTestFinished } from 'vitest';
import { OneProcessEngine, sharedEngine } from './one-process-engine.js';

/** The shared engine, with a schema that lasts as long as the calling test. */
export async function scratchEngine(): Promise<OneProcessEngine> {
  const engine = await sharedEngine();
  await engine.place(...OneProcessEngine.WORKERS.slice(0, 2));
  await engine.sql('CREATE SCHEMA scratch; SET search_path = scratch');
  onTestFinished(async () => void (await engine.sql('DROP SCHEMA scratch CASCADE; RESET search_path')));
  return engine;
}
