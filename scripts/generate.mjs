// Writes the files that derive from the source. With --check, fails if one is out of date. Needs a build.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import loadWabt from 'wabt';
import { stringify } from 'yaml';
import { customResourceDefinition } from '../dist/crds/definitions.js';
import { KINDS, pluralOf } from '../dist/crds/resources.js';
import { resourcesPage } from './resources-page.mjs';

const root = dirname(dirname(fileURLToPath(import.meta.url)));

async function jsonKernel(path) {
  const text = readFileSync(join(root, path), 'utf8');
  const { buffer } = (await loadWabt()).parseWat(path, text).toBinary({ write_debug_names: true });
  const lines = Buffer.from(buffer)
    .toString('base64')
    .replace(/.{1,120}/g, '$&\n');
  return `// Written by \`npm run generate\` from json-kernel.wat.\nexport const JSON_KERNEL = \`\n${lines}\`;\n`;
}

const files = new Map([
  ['engine/connectors/formats/json-kernel-code.ts', await jsonKernel('engine/connectors/formats/json-kernel.wat')],
  ...KINDS.map((kind) => [
    `charts/weir-operator/files/crds/${pluralOf(kind)}.yaml`,
    `# Written by \`npm run generate\` from crds/.\n${stringify(customResourceDefinition(kind), { lineWidth: 120, aliasDuplicateObjects: false, version: '1.1' })}`,
  ]),
  ['docs/resources.md', resourcesPage()],
]);

for (const [name, text] of files) {
  const path = join(root, name);
  if (existsSync(path) && readFileSync(path, 'utf8') === text) continue;
  if (process.argv.includes('--check')) {
    console.error(`${name} is out of date: run npm run generate`);
    process.exitCode = 1;
  } else {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
    console.log(`wrote ${name}`);
  }
}
