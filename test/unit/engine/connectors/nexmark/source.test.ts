import { expect, onTestFinished, test } from 'vitest';
import { nexmarkSource } from '../../../../../engine/connectors/nexmark/source.js';
import { INT8 } from '../../../../../engine/types/data-type.js';

function peopleReader(options: Record<string, string>) {
  const columns = [{ name: 'id', type: INT8 }];
  const config = {
    options: Object.entries({ 'nexmark.table.type': 'Person', 'nexmark.split.num': '2', ...options }),
    columns,
    primaryKey: [],
    identity: 'test',
  };
  const context = { fields: columns, types: [INT8], timeZone: 'UTC', wake() {}, reportBadRecord() {} };
  const reader = nexmarkSource.createReader(config, context);
  onTestFinished(() => reader.close());
  return reader;
}

test('a paced source keeps its pace when the first split that it is given has no events', async () => {
  // People are every 50th event, so the odd split has none.
  const before = peopleReader({});
  before.addSplit('1', undefined);
  expect(before.poll(100)).toBeUndefined();
  const [[split, offset]] = before.takeOffsets();

  const anEventAnHour = { 'nexmark.use.real.time': 'true', 'nexmark.min.event.gap.in.ns': String(3600e9) };
  const after = peopleReader(anEventAnHour);
  after.addSplit(split, offset);
  after.addSplit('0', undefined);
  expect((await after.poll(100)).rows()).toEqual([[1000]]);
});
