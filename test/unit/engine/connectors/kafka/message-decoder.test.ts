import { expect, onTestFinished, test, vi } from 'vitest';
import { MessageDecoder } from '../../../../../engine/connectors/kafka/message-decoder.js';
import { BatchBuilder, RecordCursor } from '../../../../../engine/connectors/kafka/record-batch.js';
import { INT4 } from '../../../../../engine/types/data-type.js';

function decodeUntilBad(encode: string, values: string[]) {
  const columns = [{ name: 'id', type: INT4 }];
  const format = { format: 'plain', encode, options: [] };
  const decoder = new MessageDecoder(
    { options: [['schema.registry', 'http://127.0.0.1']], format, columns, primaryKey: [], identity: 'test' },
    { fields: columns, types: [INT4], timeZone: 'UTC', wake() {}, reportBadRecord() {} },
  );
  const batch = new BatchBuilder();
  for (const value of values) batch.add(undefined, value, Buffer.byteLength(value));
  const messages = decoder.begin();
  for (const record = new RecordCursor(batch.finish('none', undefined, 0)); record.next(); ) messages.add(0, record);
  return decoder.decode(messages, () => true);
}

test('a byte order mark before a message is passed over', () => {
  const { chunk, bad } = decodeUntilBad('json', ['\uFEFF{"id": 1}', '{"id": 2}', '\uFEFF']);
  expect([chunk.rows(), bad.map(({ index }) => index)]).toEqual([[[1], [2]], [2]]);
});

// Nobody would wait for that fetch, so its failure would end the process.
test('no schema is fetched for a message behind the bad one at which reading stops', () => {
  const fetch = vi.spyOn(globalThis, 'fetch').mockRejectedValue(new Error('the registry is down'));
  onTestFinished(() => fetch.mockRestore());
  const { bad, consumed } = decodeUntilBad('avro', ['no header', '\0\0\0\0\x01\x02']);
  expect([bad.map(({ index }) => index), consumed, fetch.mock.calls]).toEqual([[0], 0, []]);
});
