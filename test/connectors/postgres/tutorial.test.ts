import { execFile, spawn } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { WEIR } from '../../../harness/cluster/engine.js';
import { Up } from '../../../harness/cluster/up.js';
import { blocksBySection, psqlRows } from '../../../harness/rigs/code-blocks.js';
import { PostgresServer } from '../../../harness/servers/postgres-server.js';
import { eventually } from '../../../harness/system/eventually.js';

test('steps 2 to 4 of the tutorial work as written, on other ports', async () => {
  const postgres = await PostgresServer.start();
  const up = new Up();
  onTestFinished(async () => void (await Promise.all([up.remove(), postgres.stop()])));
  const page = readFileSync('docs/tutorial.md', 'utf8')
    .replaceAll('5432', String(postgres.port))
    .replaceAll('change-me', postgres.password);
  const steps = blocksBySection(page).filter(([heading]) => /^[234]\./.test(heading));
  const manifest = join(up.directory, 'tutorial/shop.yaml');
  const shell = (code: string) => {
    const commands = code.replace(/^weir/, '"$0" "$1"').replace(':4566/', `:${up.pool?.options.port}/`);
    return promisify(execFile)('sh', ['-ec', commands, process.execPath, WEIR], { cwd: up.directory });
  };
  let watched = '';

  for (const { language, code, rows } of steps.flatMap(([, blocks]) => blocks)) {
    const [, verb, argument] = code.trim().split(' ');
    if (language === 'yaml') {
      writeFileSync(manifest, code);
    } else if (verb === 'up') {
      await up.start([join(up.directory, argument)]);
      await up.printed(/customer-totals +Ready/);
    } else if (verb === 'watch') {
      const watch = spawn(process.execPath, [WEIR, verb, argument, '--http-port', new URL(up.http).port]);
      onTestFinished(() => void watch.kill());
      watch.stdout.on('data', (data) => {
        watched += data;
      });
      await eventually(() => expect(watched).toContain('42.50'));
    } else if (rows) {
      await eventually(async () => expect(psqlRows((await shell(code)).stdout)).toEqual(rows));
    } else {
      await shell(code);
    }
  }
  await eventually(() => expect(watched).toMatch(/U- +ada +42.50\n.*U\+ +ada +30.00/));
  await eventually(() => expect(watched).toMatch(/ \+ +cy +5.00/));

  writeFileSync(manifest, readFileSync(manifest, 'utf8').replace('replicas: 1', 'replicas: 2'));
  await up.printed(/shop +Ready: 2 compute pods/);
});
