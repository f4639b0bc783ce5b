import { createHash, createHmac, pbkdf2, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { isSameSecret } from '../../rpc/same-secret.js';
import { protocolViolation } from '../errors.js';

export const SCRAM_MECHANISM = 'SCRAM-SHA-256';
const ITERATIONS = 4096;

export interface Verifier {
  iterations: number;
  salt: Buffer;
  storedKey: Buffer;
  serverKey: Buffer;
}

const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest();
const sha256 = (data: Buffer): Buffer => createHash('sha256').update(data).digest();

export async function deriveVerifier(
  password: string,
  salt: Buffer = randomBytes(16),
  iterations = ITERATIONS,
): Promise<Verifier> {
  const salted = await promisify(pbkdf2)(password.normalize('NFKC'), salt, iterations, 32, 'sha256');
  return { iterations, salt, storedKey: sha256(hmac(salted, 'Client Key')), serverKey: hmac(salted, 'Server Key') };
}

export async function matchesVerifier(password: string, verifier: Verifier): Promise<boolean> {
  const { storedKey } = await deriveVerifier(password, verifier.salt, verifier.iterations);
  return isSameSecret(storedKey, verifier.storedKey);
}

/** In the form of PostgreSQL's pg_authid. */
export function formatVerifier({ iterations, salt, storedKey, serverKey }: Verifier): string {
  const [a, b, c] = [salt, storedKey, serverKey].map((bytes) => bytes.toString('base64'));
  return `${SCRAM_MECHANISM}$${iterations}:${a}$${b}:${c}`;
}

export function parseVerifier(text: string): Verifier | undefined {
  const match = /^SCRAM-SHA-256\$([1-9]\d{0,5}):([^$]+)\$([^:]+):(.+)$/.exec(text);
  if (!match) return undefined;
  const [salt, storedKey, serverKey] = match.slice(2).map((part) => Buffer.from(part, 'base64'));
  return { iterations: Number(match[1]), salt, storedKey, serverKey };
}

const DECOY_KEY = randomBytes(32);

/** Matches no password, and is stable for a name, so that a login does not reveal which users exist. */
export function decoyVerifier(user: string): Verifier {
  const salt = hmac(DECOY_KEY, user).subarray(0, 16);
  return { iterations: ITERATIONS, salt, storedKey: randomBytes(32), serverKey: randomBytes(32) };
}

/** The server's half of RFC 5802, without channel binding. */
export class ScramExchange {
  readonly challenge: string;
  private readonly expectedFinal: string;
  private readonly clientFirst: string;

  constructor(
    private readonly verifier: Verifier,
    firstMessage: string,
  ) {
    const match = /^([ny],,)(n=[^,]*,r=([^,]+).*)$/s.exec(firstMessage);
    if (!match) throw protocolViolation('malformed SCRAM message');
    const nonce = match[3] + randomBytes(18).toString('base64');
    this.clientFirst = match[2];
    this.challenge = `r=${nonce},s=${verifier.salt.toString('base64')},i=${verifier.iterations}`;
    this.expectedFinal = `c=${Buffer.from(match[1]).toString('base64')},r=${nonce}`;
  }

  /** The server's signature, if the client's proof is right. */
  verify(finalMessage: string): string | undefined {
    const prefix = `${this.expectedFinal},p=`;
    if (!finalMessage.startsWith(prefix)) throw protocolViolation('malformed SCRAM message');
    const transcript = `${this.clientFirst},${this.challenge},${this.expectedFinal}`;
    const proof = Buffer.from(finalMessage.slice(prefix.length), 'base64');
    const clientKey = hmac(this.verifier.storedKey, transcript).map((byte, index) => byte ^ proof[index]);
    if (!isSameSecret(sha256(Buffer.from(clientKey)), this.verifier.storedKey)) return undefined;
    return `v=${hmac(this.verifier.serverKey, transcript).toString('base64')}`;
  }
}
