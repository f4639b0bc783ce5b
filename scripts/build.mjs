// Compiles to dist/, installing the dependencies first on a bare clone.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = dirname(dirname(fileURLToPath(import.meta.url)));
const require = createRequire(import.meta.url);
const manifest = require('../package.json');

const BROWSER_LIBRARIES = {
  preact: ['dist/preact.mjs', 'hooks/dist/hooks.mjs', 'jsx-runtime/dist/jsxRuntime.mjs'],
  uplot: ['dist/uPlot.esm.js', 'dist/uPlot.min.css'],
};

function run(command, args, options = {}) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], ...options });
  if (error) console.error(`cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

function locate(name) {
  return require.resolve
    .paths('weir')
    .map((folder) => join(folder, name))
    .find((folder) => existsSync(folder));
}

if (!Object.keys({ ...manifest.dependencies, ...manifest.devDependencies }).every(locate)) {
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--loglevel=error'], {
    shell: process.platform === 'win32',
  });
}

rmSync(join(root, 'dist'), { recursive: true, force: true });
for (const project of ['.', 'console'])
  run(process.execPath, [join(locate('typescript'), 'bin', 'tsc'), '-p', project]);

// The console's page and libraries, so that it loads nothing from elsewhere.
cpSync(join(root, 'console', 'static'), join(root, 'dist', 'console'), { recursive: true });
for (const [name, files] of Object.entries(BROWSER_LIBRARIES)) {
  for (const file of ['LICENSE', ...files]) {
    cpSync(join(locate(name), file), join(root, 'dist', 'console', 'vendor', name, basename(file)));
  }
}

for (const bin of Object.values(manifest.bin)) chmodSync(join(root, bin), 0o755);
