import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

test("meta keeps every view exact through random schedules of its barriers' events", async () => {
  const { stdout } = await promisify(execFile)(process.execPath, ['test/simulation/main.mjs', '1', '60']);
  const { schedules, commands } = JSON.parse(stdout);
  expect(schedules).toBe(60);
  const reached = [
    'DetachStreamingJobs',
    'FailStreamingJob',
    'ReplaceStreamJob',
    'RescheduleFragment',
    'SuspendStreamingJob',
  ];
  expect(Object.keys(commands)).toEqual(expect.arrayContaining(reached));
});
