import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { send } from '../../../engine/client/http.js';

test("a DELETE's body, which holds its preconditions, reaches the server", async () => {
  const server = createServer((request, response) => request.pipe(response));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const url = new URL(`http://127.0.0.1:${server.address().port}`);
  expect(await text(await send(url, { method: 'DELETE', body: '{"uid":"é"}' }))).toBe('{"uid":"é"}');
});
