import http from 'node:http';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { SqlError } from '../../types/sql-error.js';
import { type ByteRange, type ObjectStore, rangeHeader, type StoreAccess } from '../object-store.js';

const IDLE_TIMEOUT_MS = 30_000;
const MAX_CONNECTIONS = 16;
/** How long a read waits for meta to come back. */
const RESTART_PATIENCE_MS = 60_000;
const RETRY_MS = 200;

/** The segments of a store that meta serves. Only meta lists and deletes. */
export class HttpStore implements ObjectStore {
  private readonly protocol: typeof http | typeof https;
  private readonly agent: http.Agent;

  constructor(
    private readonly url: string,
    private readonly access: StoreAccess,
  ) {
    this.protocol = url.startsWith('https:') ? https : http;
    this.agent = new this.protocol.Agent({ keepAlive: true, maxSockets: MAX_CONNECTIONS, ca: access.ca });
  }

  async create(key: string, bytes: Uint8Array): Promise<boolean> {
    return (await this.send('PUT', key, {}, 412, bytes)) !== undefined;
  }

  async read(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    for (const deadline = Date.now() + RESTART_PATIENCE_MS; ; await sleep(RETRY_MS)) {
      try {
        return await this.send('GET', key, range ? { range: rangeHeader(range) } : {}, 404);
      } catch (error) {
        // A failure of the connection has a code, and an answer from meta has none.
        const { code, message } = error as NodeJS.ErrnoException;
        if (!code) throw error;
        if (Date.now() > deadline) throw new SqlError('08006', `cannot reach meta's store: ${message}`);
      }
    }
  }

  async list(): Promise<string[]> {
    throw new Error('only meta lists the store that it serves');
  }

  async delete(): Promise<void> {
    throw new Error('only meta deletes from the store that it serves');
  }

  /** Gives nothing if the answer has the status `refusal`. */
  private send(
    method: string,
    key: string,
    extra: object,
    refusal: number,
    body?: Uint8Array,
  ): Promise<Buffer | undefined> {
    return new Promise((resolve, reject) => {
      const headers = { ...extra, authorization: `Bearer ${this.access.token}` };
      const request = this.protocol.request(`${this.url}/${key}`, {
        method,
        headers,
        agent: this.agent,
        timeout: IDLE_TIMEOUT_MS,
      });
      request.on('timeout', () =>
        request.destroy(Object.assign(new Error(`meta's store did not answer for ${key}`), { code: 'ETIMEDOUT' })),
      );
      request.on('error', (error: NodeJS.ErrnoException) => {
        // The server may close an idle connection just as it is used again.
        if (request.reusedSocket && error.code === 'ECONNRESET') resolve(this.send(method, key, extra, refusal, body));
        else reject(error);
      });
      request.on('response', (response) => {
        const { statusCode = 0 } = response;
        response.toArray().then((pieces) => {
          if (statusCode === refusal) resolve(undefined);
          else if (statusCode < 300) resolve(Buffer.concat(pieces));
          else reject(new Error(`meta's store answered ${statusCode} for ${key}: ${Buffer.concat(pieces)}`));
        }, reject);
      });
      request.end(body);
    });
  }
}
