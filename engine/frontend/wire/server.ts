import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { createSecureContext } from 'node:tls';
import { readKeyPair, watchKeyPair } from '../../rpc/tls.js';
import { SqlError } from '../../types/sql-error.js';
import { toSqlError } from '../errors.js';
import type { Frontend } from '../frontend.js';
import { LIMITS } from '../limits.js';
import { Channel } from './channel.js';
import { Connection } from './connection.js';
import { writeError } from './messages.js';
import { authenticate, type Greeting, readGreeting } from './startup.js';

/** How long statements under way get to finish at shutdown. */
const SHUTDOWN_PATIENCE_MILLIS = 10_000;

export interface SqlServer {
  port: number;
  close(): Promise<void>;
}

export async function startSqlServer(
  frontend: Frontend,
  { host, port, tlsDir, requireTls }: { host: string; port: number; tlsDir?: string; requireTls?: boolean },
): Promise<SqlServer> {
  let tls = tlsDir ? createSecureContext(readKeyPair(tlsDir)) : undefined;
  const stopWatching = tlsDir
    ? watchKeyPair(tlsDir, frontend.logger, (pair) => {
        tls = createSecureContext(pair);
      })
    : undefined;
  const channels = new Set<Channel>();
  const server = createServer(async (socket) => {
    const channel = new Channel(socket);
    channels.add(channel);
    const deadline = setTimeout(() => socket.destroy(), LIMITS.loginMillis);
    try {
      const greeting = await readGreeting(channel, tls);
      // Before version 17, libpq sends a cancel request in clear whatever its sslmode.
      if (requireTls && greeting.kind === 'login' && !channel.isEncrypted)
        throw new SqlError('28000', 'this server requires TLS', { hint: 'Connect with sslmode=verify-full.' });
      await serve(frontend, channel, greeting, () => clearTimeout(deadline));
    } catch (error) {
      const fatal = toSqlError(error);
      if (!channel.isClosed) frontend.logger.info({ code: fatal.code, client: channel.remoteAddress }, fatal.message);
      writeError(channel.out, 'FATAL', fatal);
    }
    clearTimeout(deadline);
    channels.delete(channel);
    channel.close();
  });
  // Sockets beyond the limit of sessions may still cancel a query, or be told why they are refused.
  server.maxConnections = LIMITS.connections * 2;
  await once(server.listen(port, host), 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    async close(): Promise<void> {
      stopWatching?.();
      server.close();
      const deadline = Date.now() + SHUTDOWN_PATIENCE_MILLIS;
      while (frontend.sessions.size > 0 && Date.now() < deadline) {
        for (const session of frontend.sessions.values()) if (!session.isBusy) session.terminate();
        await new Promise((resolve) => setTimeout(resolve, 10));
      }
      for (const session of frontend.sessions.values()) session.terminate();
      for (const channel of channels) channel.close();
    },
  };
}

async function serve(frontend: Frontend, channel: Channel, greeting: Greeting, onLogin: () => void): Promise<void> {
  if (greeting.kind === 'cancel') {
    const session = frontend.sessions.get(greeting.sessionId);
    if (session?.secretKey === greeting.secretKey) session.cancel();
    return;
  }
  const user = await authenticate(channel, frontend.logins, greeting.user);
  if (frontend.sessions.size >= LIMITS.connections) throw new SqlError('53300', 'sorry, too many clients already');
  const connection = new Connection(channel, (client) => frontend.openSession(user, greeting, client));
  onLogin();
  try {
    await connection.serve();
  } finally {
    connection.session.close();
  }
}
