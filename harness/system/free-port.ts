import { once } from 'node:events';
import { type AddressInfo, createServer, type Server } from 'node:net';

/** Starts the server on loopback, and gives its port. */
export async function listenOnFreePort(server: Server): Promise<number> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

/** For a server that cannot pick its own port and say which. */
export async function freePort(): Promise<number> {
  const server = createServer();
  const port = await listenOnFreePort(server);
  await once(server.close(), 'close');
  return port;
}
