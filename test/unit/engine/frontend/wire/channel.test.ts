import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Channel } from '../../../../../engine/frontend/wire/channel.js';
import { listenOnFreePort } from '../../../../../harness/system/free-port.js';

const MIB = 1 << 20;

test('a client that sends without reading is held back, and then its long message arrives whole', async () => {
  const server = createServer();
  const client = connect(await listenOnFreePort(server), '127.0.0.1');
  const [socket] = await once(server, 'connection');
  const channel = new Channel(socket);
  onTestFinished(() => {
    client.destroy();
    socket.destroy();
    server.close();
  });

  const message = Buffer.alloc(1 + 32 * MIB, 'd');
  message.writeInt32BE(32 * MIB, 1);
  socket.write(message);
  client.write(message);
  const drained = channel.drain();
  await sleep(300);
  expect(channel.isCongested).toBe(true);
  expect(socket.bytesRead).toBeLessThan(2 * MIB);

  client.resume();
  await drained;
  expect((await channel.read(32 * MIB)).rest().equals(message.subarray(5))).toBe(true);
});
