import { randomInt } from 'node:crypto';
import type { UserObject } from '../plan/catalog.js';
import type { Cluster } from '../rpc/cluster.js';
import type { Logger } from '../rpc/logger.js';
import type { FileAccess } from '../sql/ddl/context.js';
import { Logins } from './auth/logins.js';
import { FrontendMetrics } from './metrics.js';
import type { SessionHost } from './session/session.js';
import { Session } from './session/session.js';
import type { Client } from './statements/session.js';

export class Frontend implements SessionHost {
  readonly sessions = new Map<number, Session>();
  readonly metrics = new FrontendMetrics(() => this.sessions.size);
  readonly startedAt = Date.now();
  readonly logins: Logins;
  /** Starts at random, so that a session of another frontend is unlikely to have the same id. */
  private nextSessionId = randomInt(1, 2 ** 30);

  constructor(
    readonly cluster: Cluster,
    readonly logger: Logger,
    passwordFile: string | undefined,
    readonly files: FileAccess,
  ) {
    this.logins = new Logins(cluster, passwordFile);
  }

  /** For a user who has logged in. The caller closes it. */
  openSession(
    user: UserObject,
    { database, settings = [] }: { database: string; settings?: [name: string, value: string][] },
    client: Client,
  ): Session {
    const session = new Session(this, this.nextSessionId++, user, client);
    session.use(database);
    for (const [name, value] of settings) session.set(name, value);
    session.settings = session.settings.asDefaults();
    this.sessions.set(session.id, session);
    return session;
  }
}
