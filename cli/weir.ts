#!/usr/bin/env node
import { Command } from 'commander';
import { port } from './arguments.js';
import { addOperatorCommands } from './operator.js';
import { runProgram } from './program.js';
import { addRoleCommands } from './roles.js';
import { addUdfCommands } from './udf.js';
import { addVerbs, outputOption } from './verbs/index.js';

const program = new Command('weir');
addOperatorCommands(program);
addUdfCommands(program);
const verbs = addVerbs(
  program.commandsGroup('For a running "weir up":'),
  async (flags: { httpPort: number }) => new (await import('../operator/plugin/local.js')).LocalSite(flags),
);
for (const verb of verbs) {
  verb
    .option('--http-port <port>', 'the HTTP port of "weir up"', port, 5690)
    .option('-n, --namespace <name>', 'look only in this namespace')
    .addOption(outputOption());
}
addRoleCommands(program.commandsGroup('What the pods run:'));
await runProgram(program);
