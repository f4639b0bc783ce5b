import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { StreamChunk } from '../../../../../engine/chunk/stream-chunk.js';
import type { SinkBatch, SinkWriter } from '../../../../../engine/connectors/connector.js';
import { fileSink } from '../../../../../engine/connectors/files/sink.js';
import { INT4, TEXT } from '../../../../../engine/types/data-type.js';

test('however changes are delivered again, the files hold each row once and in order', async () => {
  const step = fc.record({ length: fc.integer({ min: 1, max: 4 }), goesBack: fc.option(fc.nat(3), { freq: 2 }) });
  const story = fc.tuple(fc.array(fc.nat(4), { minLength: 8, maxLength: 8 }), fc.array(step, { maxLength: 8 }));
  const property = fc.asyncProperty(story, async ([sizes, steps]) => {
    const directory = mkdtempSync(join(tmpdir(), 'weir-sink-'));
    const rowsOf = (epoch: number) => Array.from({ length: sizes[epoch - 1] }, (_, n) => [`é${epoch}.${n}`]);
    const config = {
      options: Object.entries({ 'fs.path': directory, max_row_count: '3', rollover_seconds: '0' }),
      format: { format: 'plain', encode: 'csv', options: [] },
      columns: [{ name: 'v', type: TEXT }],
      primaryKey: [],
      identity: 'test',
    };
    const acknowledged = [0];
    let writer: SinkWriter | undefined;
    for (const { length, goesBack } of [...steps, { length: 8, goesBack: null }]) {
      if (goesBack !== null) acknowledged.length = Math.max(1, acknowledged.length - goesBack);
      if (goesBack !== null || !writer) {
        writer = fileSink.createWriter(config, { timeZone: 'UTC' });
        await writer.open?.();
      }
      const from = acknowledged.at(-1) as number;
      const to = Math.min(from + length, 8);
      async function* changes() {
        for (let epoch = from + 1; epoch <= to; epoch++)
          yield { epoch, chunk: StreamChunk.fromRows([TEXT], rowsOf(epoch)) };
      }
      try {
        acknowledged.push((await writer.deliver({ from, to, changes } as unknown as SinkBatch)) ?? to);
      } catch {
        writer = undefined;
      }
    }
    const written = readdirSync(directory)
      .sort()
      .map((name) => readFileSync(join(directory, name), 'utf8'));
    rmSync(directory, { recursive: true });
    expect(written.flatMap((text) => text.split('\n').slice(1, -1))).toEqual(
      sizes.flatMap((_, i) => rowsOf(i + 1).flat()),
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test('escape_formulas keeps text that a spreadsheet would run, and leaves numbers alone', async () => {
  const directory = mkdtempSync(join(tmpdir(), 'weir-sink-'));
  const columns = [
    { name: 'v', type: TEXT },
    { name: 'n', type: INT4 },
  ];
  const format = { format: 'plain', encode: 'csv', options: [['escape_formulas', 'true']] };
  const config = {
    options: [
      ['fs.path', directory],
      ['rollover_seconds', '0'],
    ],
    format,
    columns,
    primaryKey: [],
    identity: 'test',
  };
  const writer = fileSink.createWriter(config, { timeZone: 'UTC' });
  const chunk = StreamChunk.fromRows(
    [TEXT, INT4],
    [
      ['=1+1', -1],
      ['@a', 2],
      ['a=b', 3],
    ],
  );
  await writer.open?.();
  await writer.deliver({ from: 0, to: 1, changes: () => Readable.from([{ epoch: 1, chunk }]) } as unknown as SinkBatch);
  const written = readFileSync(join(directory, readdirSync(directory)[0]), 'utf8');
  rmSync(directory, { recursive: true });
  expect(written).toBe("v,n\n'=1+1,-1\n'@a,2\na=b,3\n");
});
