import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';

test('each alert fires when it should, and only then', () => {
  execFileSync('scripts/apt-install.sh', ['prometheus']);
  const output = execFileSync('promtool', ['test', 'rules', 'test/cluster/alerts.promtool.yaml'], { encoding: 'utf8' });
  expect(output).toContain('SUCCESS');
});
