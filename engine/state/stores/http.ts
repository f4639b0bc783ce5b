import http from 'node:http';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, SqlError } from '../../types/sql-error.js';
import { tally } from '../metrics.js';
import type { ByteRange, ObjectStore } from './object-store.js';

/** A connection to a pod that is gone stays silent, so a request is soon tried on another, with twice the time. */
const FIRST_TIMEOUT_MS = 2000;
const LAST_TIMEOUT_MS = 30_000;
/** An upload has this much longer, since meta answers only once it is on the disk. */
const BYTES_PER_MS = 10_000;
const MAX_CONNECTIONS = 16;
/** How long a request waits for meta to come back. */
const RESTART_PATIENCE_MS = 60_000;
const LAST_RETRY_MS = 200;
const BATCH_BYTES = 1 << 20;
export const MAX_BATCH_READS = 256;
export const STORE_IS_FULL = 507;

export interface StoreAccess {
  token?: string;
  /** Asked at each request, because the authority can be rotated. */
  ca?: () => string;
}

interface StoreRequest {
  method: 'GET' | 'PUT' | 'POST';
  key: string;
  /** The status that is no error, and gives nothing. */
  refusal?: number;
  body?: Uint8Array;
}

interface RangeRead {
  key: string;
  range: ByteRange;
  resolve(bytes: Buffer | undefined): void;
  reject(error: unknown): void;
}

class Silence extends Error {}

/** The segments of a store that meta serves. Only meta lists and deletes. */
export class HttpStore implements ObjectStore {
  private readonly protocol: typeof http | typeof https;
  private readonly agent: http.Agent;
  private readonly batch: RangeRead[] = [];
  private batchBytes = 0;

  constructor(
    private readonly url: string,
    private readonly access: StoreAccess,
  ) {
    this.protocol = url.startsWith('https:') ? https : http;
    this.agent = new this.protocol.Agent({ keepAlive: true, maxSockets: MAX_CONNECTIONS });
  }

  /** False also if an attempt that seemed to fail has written it. */
  async create(key: string, bytes: Uint8Array): Promise<boolean> {
    return (await this.insist({ method: 'PUT', key, refusal: 412, body: bytes })) !== undefined;
  }

  read(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    if (!range) return this.insist({ method: 'GET', key, refusal: 404 });
    return new Promise((resolve, reject) => {
      if (this.batch.length === 0) setImmediate(() => this.readBatch());
      this.batch.push({ key, range, resolve, reject });
      this.batchBytes += range.length;
      if (this.batch.length === MAX_BATCH_READS || this.batchBytes >= BATCH_BYTES) this.readBatch();
    });
  }

  async list(): Promise<string[]> {
    throw new Error('only meta lists the store that it serves');
  }

  async delete(): Promise<void> {
    throw new Error('only meta deletes from the store that it serves');
  }

  /** A request costs far more than a block, so the reads of one turn of the event loop share one. */
  private readBatch(): void {
    const reads = this.batch.splice(0);
    this.batchBytes = 0;
    if (reads.length === 0) return;
    const body = Buffer.from(JSON.stringify(reads.map(({ key, range }) => [key, range.offset, range.length])));
    const deliver = (answer: Buffer): void => {
      let at = reads.length * 4;
      for (const [index, { resolve }] of reads.entries()) {
        const length = answer.readInt32LE(index * 4);
        resolve(length < 0 ? undefined : answer.subarray(at, at + length));
        at += Math.max(length, 0);
      }
    };
    this.insist({ method: 'POST', key: 'reads', body })
      .then((answer) => deliver(answer as Buffer))
      .catch((error) => {
        for (const { reject } of reads) reject(error);
      });
  }

  private async insist(request: StoreRequest): Promise<Buffer | undefined> {
    let timeout = FIRST_TIMEOUT_MS + Math.ceil((request.body?.length ?? 0) / BYTES_PER_MS);
    const deadline = Date.now() + RESTART_PATIENCE_MS;
    // The first retry is at once: the server may close an idle connection just as it is used again.
    for (let delay = 0; ; delay = Math.min(delay * 2 + 10, LAST_RETRY_MS)) {
      try {
        return await this.send(request, timeout);
      } catch (error) {
        if (error instanceof SqlError) throw error;
        if (Date.now() > deadline) throw new SqlError('08006', `cannot reach meta's store: ${messageOf(error)}`);
        if (error instanceof Silence) {
          timeout = Math.max(timeout, Math.min(timeout * 2, LAST_TIMEOUT_MS));
          for (const socket of Object.values(this.agent.freeSockets).flat()) socket?.destroy();
        }
      }
      tally('retry');
      await sleep(delay);
    }
  }

  private send({ method, key, refusal, body }: StoreRequest, timeout: number): Promise<Buffer | undefined> {
    return new Promise((resolve, reject) => {
      tally(method === 'PUT' ? 'put' : 'get');
      if (method === 'PUT') tally('written', body?.length);
      const headers = { authorization: `Bearer ${this.access.token}` };
      const request = this.protocol.request(`${this.url}/${key}`, {
        method,
        headers,
        agent: this.agent,
        ca: this.access.ca?.(),
        timeout,
      });
      request.on('timeout', () => request.destroy(new Silence(`no answer for ${key}`)));
      request.on('error', reject);
      request.on('response', (response) => {
        const { statusCode = 0 } = response;
        response.toArray().then((pieces) => {
          const answer = Buffer.concat(pieces);
          tally('read', answer.length);
          if (statusCode === refusal) resolve(undefined);
          else if (statusCode < 300) resolve(answer);
          else {
            const code = statusCode === STORE_IS_FULL ? '53100' : '58030';
            reject(new SqlError(code, `meta answered ${statusCode} for ${key}: ${answer}`));
          }
        }, reject);
      });
      request.end(body);
    });
  }
}
