import { request as httpRequest, type Server } from 'node:http';
import { request as httpsRequest } from 'node:https';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../types/sql-error.js';
import { hasBearerToken } from './http.js';
import type { Logger } from './logger.js';
import { ConnectionLost } from './peer.js';
import { readCa } from './tls.js';

/** The number rises when two releases can no longer talk to each other. */
const PROTOCOL = 'weir/2';
const DIAL_TIMEOUT_MS = 5000;

export interface Credentials {
  token: string;
  tlsDir?: string;
}

export function urlOf(host: string, port: number, { tlsDir }: Credentials): string {
  return `${tlsDir ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Hands over each connection that asks for our protocol and shows the cluster's token. */
export function acceptUpgrades(server: Server, token: string, accept: (socket: Socket, url: URL) => void): void {
  server.on('upgrade', (request, socket: Socket) => {
    socket.on('error', () => socket.destroy());
    const refuse = (status: string): void => void socket.end(`HTTP/1.1 ${status}\r\nConnection: close\r\n\r\n`);
    if (!hasBearerToken(request, token)) return refuse('401 Unauthorized');
    if (request.headers.upgrade !== PROTOCOL) return refuse('426 Upgrade Required');
    socket.setNoDelay(true);
    socket.write(`HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: ${PROTOCOL}\r\n\r\n`);
    accept(socket, new URL(request.url ?? '/', 'http://peer'));
  });
}

export function dial(url: URL, { token, tlsDir }: Credentials): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const fail = (reason: string): void => reject(new ConnectionLost(`cannot reach ${url.host}: ${reason}`));
    const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, {
      agent: false,
      timeout: DIAL_TIMEOUT_MS,
      headers: { connection: 'Upgrade', upgrade: PROTOCOL, authorization: `Bearer ${token}` },
      // Pods are dialled by their IP address, which no certificate names. The cluster's CA vouches for them.
      ...(tlsDir && { ca: readCa(tlsDir), checkServerIdentity: () => undefined }),
    });
    request.on('upgrade', (_response, socket, head) => {
      socket.setTimeout(0).setNoDelay(true).unshift(head);
      resolve(socket);
    });
    request.on('response', (response) => {
      fail(response.statusCode === 401 ? 'it refuses our token' : `it answers ${response.statusCode}`);
      request.destroy();
    });
    request.on('timeout', () => request.destroy(new Error('timed out')));
    request.on('error', (error) => fail(error.message));
    request.end();
  });
}

/** Dials for ever, and runs `session` on each connection until that ends. */
export async function stayConnected(
  url: URL,
  credentials: Credentials,
  logger: Logger,
  session: (socket: Socket) => Promise<never>,
): Promise<never> {
  let lastProblem = '';
  for (let delay = 20; ; delay = Math.min(delay * 1.5, 500)) {
    let socket: Socket | undefined;
    try {
      socket = await dial(url, credentials);
      delay = 50;
      await session(socket);
    } catch (error) {
      socket?.destroy();
      if (messageOf(error) !== lastProblem) logger.info(`${messageOf(error)}; trying again`);
      lastProblem = messageOf(error);
    }
    await sleep(delay);
  }
}
