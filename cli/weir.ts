#!/usr/bin/env node
import { createRequire } from 'node:module';
// Each command imports what it needs when it runs, so that a pod starts fast.
import { setFlagsFromString } from 'node:v8';
import { Command } from 'commander';
import { addOperatorCommands } from './operator.js';
import { addRoleCommands } from './roles.js';
import { addUdfCommands } from './udf.js';

// Node.js 24 takes over 500 MiB to optimize the SQL parser's WebAssembly, which is fast enough as first compiled.
setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up');

const { version, description } = createRequire(import.meta.url)('../../package.json');
const program = new Command('weir').description(description).version(version);
addOperatorCommands(program);
addRoleCommands(program);
addUdfCommands(program);

try {
  await program.parseAsync();
} catch (error) {
  console.error(`weir: ${(error as Error).message}`);
  process.exit(1);
}
