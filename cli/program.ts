import { createRequire } from 'node:module';
import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import { peerTimeoutMs } from '../engine/rpc/peer-timeout.js';
import { printable } from './terminal.js';

/** Each command imports what it needs when it runs, so that a pod starts fast. */
export async function runProgram(program: Command): Promise<void> {
  // Node.js 24 takes over 500 MiB to optimize the SQL parser's WebAssembly, which is fast enough as first compiled.
  // The flag holds for every module of a process, so compute, which parses no SQL, is left without it.
  if (process.argv[2] !== 'compute') setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up');
  const { version, description } = createRequire(import.meta.url)('../../package.json');
  try {
    // A bad setting stops the command here, and not at its first connection.
    peerTimeoutMs();
    await program.description(description).version(version).parseAsync();
  } catch (error) {
    console.error(`weir: ${printable((error as Error).message)}`);
    process.exit(1);
  }
}
