import { readFile, writeFile } from 'node:fs/promises';
import { gzipSync } from 'node:zlib';
import type { Command } from 'commander';

async function build(
  file: string,
  { output = `${file.replace(/\.rs$/, '')}.wasm` }: { output?: string },
): Promise<void> {
  const { completeSource } = await import('../engine/udf/rust/source.js');
  const { buildRust } = await import('../engine/udf/rust/build.js');
  const { describe } = await import('../engine/udf/wasm/signatures.js');
  try {
    const binary = await buildRust(completeSource(await readFile(file, 'utf8')), {
      cargo: process.env.WEIR_CARGO ?? 'cargo',
      onOutput: (text) => process.stderr.write(text.replaceAll('--> src/lib.rs', `--> ${file}`)),
    });
    const bytes = output.endsWith('.gz') ? gzipSync(binary, { level: 9 }) : binary;
    await writeFile(output, bytes);
    console.log(`${output}: ${Math.ceil(bytes.length / 1024)} KiB`);
    for (const signature of [...describe(new WebAssembly.Module(binary)).functions.keys()].sort())
      console.log(`  ${signature}`);
  } catch (error) {
    const { message, hint } = error as Error & { hint?: string };
    throw new Error(`${file}: ${message}${hint ? `. ${hint}` : ''}`);
  }
}

export function addUdfCommands(program: Command): void {
  program
    .command('udf')
    .description('work with user-defined functions')
    .command('build')
    .description('compile Rust functions to a WebAssembly module, with cargo')
    .argument('<file>', 'the Rust source')
    .option('-o, --output <file>', 'the module to write; gzipped if the name ends in .gz (default: FILE.wasm)')
    .action(build);
}
