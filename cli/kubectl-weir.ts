#!/usr/bin/env node
import { Command } from 'commander';
import type { KubectlOptions } from '../operator/plugin/kubectl.js';
import { runProgram } from './program.js';
import { addVerbs, outputOption } from './verbs/index.js';

const program = new Command('kubectl weir')
  .configureHelp({ showGlobalOptions: true })
  .option('-n, --namespace <name>', "the namespace; by default the context's")
  .option('-A, --all-namespaces', 'look in every namespace')
  .option('--context <name>', 'the kubeconfig context')
  .option('--kubeconfig <file>', 'the kubeconfig file')
  .addOption(outputOption());
addVerbs(
  program,
  async (flags: KubectlOptions) => new (await import('../operator/plugin/kubectl.js')).KubectlSite(flags),
);
await runProgram(program);
