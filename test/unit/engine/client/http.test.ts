import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { send } from '../../../../engine/client/http.js';
import { listenOnFreePort } from '../../../../harness/system/free-port.js';

test("a DELETE's body, which holds its preconditions, reaches the server", async () => {
  const server = createServer((request, response) => request.pipe(response));
  onTestFinished(() => server.close().closeAllConnections());
  const url = new URL(`http://127.0.0.1:${await listenOnFreePort(server)}`);
  expect(await text(await send(url, { method: 'DELETE', body: '{"uid":"é"}' }))).toBe('{"uid":"é"}');
});
