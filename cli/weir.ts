#!/usr/bin/env node
// Each command imports what it needs when it runs, so that a pod starts fast.
import { createRequire } from 'node:module';
import { Command } from 'commander';
import { addOperatorCommands } from './operator.js';
import { addRoleCommands } from './roles.js';

const { version, description } = createRequire(import.meta.url)('../../package.json');
const program = new Command('weir').description(description).version(version);
addOperatorCommands(program);
addRoleCommands(program);

try {
  await program.parseAsync();
} catch (error) {
  console.error(`weir: ${(error as Error).message}`);
  process.exit(1);
}
