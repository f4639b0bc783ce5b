import { readFile } from 'node:fs/promises';
import { ROOT_USER_ID, type UserObject } from '../../plan/catalog.js';
import type { Cluster } from '../../rpc/cluster.js';
import { SqlError } from '../../types/sql-error.js';
import { decoyVerifier, deriveVerifier, matchesVerifier, parseVerifier, type Verifier } from './scram.js';

/** Decides who may log in. With a password file everyone needs a password; without, only users who have one. */
export class Logins {
  private root: { password: string; verifier: Promise<Verifier> } | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly passwordFile: string | undefined,
  ) {}

  get hasPasswordFile(): boolean {
    return this.passwordFile !== undefined;
  }

  /** What the client must prove; undefined if nothing. */
  async verifierOf(name: string): Promise<Verifier | undefined> {
    const [user] = this.cluster.catalog.named('user', 0, name);
    if (user?.id === ROOT_USER_ID && this.passwordFile !== undefined) return this.rootVerifier(this.passwordFile);
    if (user?.verifier !== undefined) return parseVerifier(user.verifier) ?? decoyVerifier(name);
    return this.hasPasswordFile ? decoyVerifier(name) : undefined;
  }

  /** The same on every frontend, until the user's password changes. It is secret. */
  async credentialOf(name: string): Promise<string> {
    const [user] = this.cluster.catalog.named('user', 0, name);
    const file = user?.id === ROOT_USER_ID ? this.passwordFile : undefined;
    return `${user?.id} ${file === undefined ? user?.verifier : await readPassword(file)}`;
  }

  /** The user, once the client has proved what it must. */
  admit(name: string): UserObject {
    const [user] = this.cluster.catalog.named('user', 0, name);
    if (!user) throw new SqlError('28000', `role "${name}" does not exist`);
    if (!user.canLogin) throw new SqlError('28000', `role "${name}" is not permitted to log in`);
    return user;
  }

  /** For a password that arrives in clear, as over HTTP. Rejects with 28P01 or 28000. */
  async authenticate(name: string, password: string): Promise<UserObject> {
    const verifier = await this.verifierOf(name);
    if (verifier && !(await matchesVerifier(password, verifier))) throw wrongPassword(name);
    return this.admit(name);
  }

  private async rootVerifier(file: string): Promise<Verifier> {
    const password = await readPassword(file);
    if (this.root?.password !== password) this.root = { password, verifier: deriveVerifier(password) };
    return this.root.verifier;
  }
}

/** The file is read at each login, so a rotated password holds at once. */
async function readPassword(file: string): Promise<string> {
  const text = await readFile(file, 'utf8').catch(() => '');
  const password = text.replace(/^\uFEFF|\r?\n$/g, '');
  if (password === '') throw new SqlError('28000', "the server's password file is empty or cannot be read");
  return password;
}

export function wrongPassword(user: string): SqlError {
  return new SqlError('28P01', `password authentication failed for user "${user}"`);
}
