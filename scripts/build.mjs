// Compiles to dist/, installing the dependencies first on a bare clone.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = dirname(dirname(fileURLToPath(import.meta.url)));
const require = createRequire(import.meta.url);
const manifest = require('../package.json');

function run(command, args, options = {}) {
  const { status } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], ...options });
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
run(process.execPath, [join(locate('typescript'), 'bin', 'tsc')]);
for (const bin of Object.values(manifest.bin).map((path) => join(root, path))) {
  if (existsSync(bin)) chmodSync(bin, 0o755);
}
