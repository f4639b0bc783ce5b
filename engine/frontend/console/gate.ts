import { createHmac } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isLoopback } from '../../client/http.js';
import type { UserObject } from '../../plan/catalog.js';
import { isSameSecret } from '../../rpc/same-secret.js';
import { SqlError } from '../../types/sql-error.js';
import { type Logins, wrongPassword } from '../auth/logins.js';
import { LIMITS } from '../limits.js';

export interface GateOptions {
  /** The address that the frontend listens on. */
  host: string;
  /** The cluster's token. It signs the tickets, so that every frontend takes those of the others. */
  token: string;
}

/** Decides who is asking. Nothing is kept: a ticket holds until it expires or its user's password changes. */
export class Gate {
  constructor(
    private readonly logins: Logins,
    private readonly options: GateOptions,
  ) {}

  async logIn(request: IncomingMessage, name: string, password: string): Promise<string> {
    if (!this.isLocal(request) && !(await this.logins.verifierOf(name))) throw wrongPassword(name);
    await this.logins.authenticate(name, password);
    return this.ticketFor(name, Date.now() + LIMITS.consoleLoginMillis);
  }

  async userOf(request: IncomingMessage): Promise<UserObject> {
    const ticket = /^Bearer (.+)$/.exec(request.headers.authorization ?? '')?.[1];
    const [encodedName, expiry] = ticket?.split('.') ?? [];
    const name = ticket ? Buffer.from(encodedName, 'base64url').toString() : 'root';
    const isProven =
      !ticket || (Number(expiry) > Date.now() && isSameSecret(ticket, await this.ticketFor(name, Number(expiry))));
    const isAllowed = (await this.logins.verifierOf(name)) ? ticket !== undefined : this.isLocal(request);
    if (isProven && isAllowed) return this.logins.admit(name);
    throw new SqlError('28000', 'log in first');
  }

  /** Only then may a user go without a password. The Host counts too, as any site can point its own name at 127.0.0.1. */
  private isLocal(request: IncomingMessage): boolean {
    return isLoopback(this.options.host) && isLoopback(request.headers.host);
  }

  private async ticketFor(name: string, expiry: number): Promise<string> {
    const signed = JSON.stringify(['console', name, expiry, await this.logins.credentialOf(name)]);
    const signature = createHmac('sha256', this.options.token).update(signed).digest('base64url');
    return `${Buffer.from(name).toString('base64url')}.${expiry}.${signature}`;
  }
}
