import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { WEIR } from '../../harness/cluster/engine.js';
import { Up } from '../../harness/cluster/up.js';
import { eventually } from '../../harness/system/eventually.js';

const up = new Up();
beforeAll(() => up.start([]));
afterAll(() => up.remove());

/** Runs a verb on a real terminal, which util-linux's `script` provides. */
function onTerminal(verb: string) {
  const command = `exec "$NODE" "$WEIR" ${verb} --http-port ${new URL(up.http).port}`;
  const env = { ...process.env, NODE: process.execPath, WEIR, SHELL: '/bin/sh', TERM: 'xterm', NO_COLOR: '1' };
  const child = spawn('script', ['--quiet', '--return', '--command', command, '/dev/null'], { env });
  const ended = once(child, 'close');
  onTestFinished(() => void child.kill());
  let screen = '';
  child.stdout.setEncoding('utf8').on('data', (text) => {
    screen += text;
  });
  return {
    /** Types, and waits for the answer. */
    async type(keys: string, answer: RegExp) {
      screen = '';
      child.stdin.write(keys);
      await eventually(() => expect(screen).toMatch(answer));
    },
    async end(keys: string) {
      child.stdin.write(keys);
      return (await ended)[0];
    },
  };
}

test('the prompt of sql takes a statement over several lines, and goes on after an error and after Ctrl-C', async () => {
  const terminal = onTerminal('sql');
  await terminal.type('', /local\/dev=> /);
  await terminal.type("CREATE TABLE t AS SELECT 'a;\r", /local\/dev-> /);
  await terminal.type("b' AS word;\r", /SELECT 1.*=> /s);
  await terminal.type('SELECT nope;\r', /42703.*=> /s);
  await terminal.type('\\d\r', /public +│ t +│ table.*=> /s);
  await terminal.type('SELECT count(*) FROM generate_series(1, 100000000000);\r', /;/);
  const running = "SELECT 1 FROM pg_stat_activity WHERE state = 'active' AND application_name = 'weir'";
  await eventually(async () => expect(await up.sql(running)).toHaveLength(1));
  await terminal.type('\x03', /57014.*=> /s);
  await terminal.type('half a statement\r', /-> /);
  await terminal.type('and more\x03', /\^C.*=> /s);
  await terminal.type('TABLE t;\r', /a;↵\s+b\s+\(1 row\)/);
  expect(await terminal.end('\\q\r')).toBe(0);
});

test('top keeps refreshing until Ctrl-C', async () => {
  await up.sql('CREATE TABLE busy (n int)');
  const terminal = onTerminal('top busy --interval 1');
  await terminal.type('', /(actors by busy.*local-compute-0.*){2}/s);
  expect(await terminal.end('\x03')).toBe(130);
});
