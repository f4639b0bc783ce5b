import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { tally } from '../metrics.js';
import { Hedger } from './hedger.js';
import type { ByteRange, ObjectStore } from './object-store.js';

/** A request is tried again for this long, and at least `LEAST_ATTEMPTS` times. */
const PATIENCE_MS = 20_000;
const LEAST_ATTEMPTS = 3;
const BACKOFF_MS = { first: 25, last: 2000 };
/** 409: two conditional writes of one key met, and S3 has yet to say which won. */
const PASSING_STATUSES = new Set([408, 409, 429, 500, 502, 503, 504]);
const NETWORK_FAULT = /^E(CONNRESET|CONNREFUSED|CONNABORTED|PIPE|TIMEDOUT|HOSTUNREACH|NETUNREACH|AI_AGAIN|NOTFOUND)$/;
const SILENCE_MS = 10_000;
/** Idle connections end as soon, so that the retry after a silence does not meet another that went silent with it. */
const AGENT = { keepAlive: true, maxSockets: 128, timeout: SILENCE_MS };

function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
}

/** Whether the same request may succeed a little later. */
function isPassing(error: unknown): boolean {
  const { name, code = '', $metadata } = error as NodeJS.ErrnoException & { $metadata?: { clockSkewCorrected?: true } };
  if (PASSING_STATUSES.has(statusOf(error) ?? 0) || $metadata?.clockSkewCorrected) return true;
  return name === 'TimeoutError' || name === 'RequestTimeout' || NETWORK_FAULT.test(code);
}

async function withRetries<T>(attempt: () => Promise<T>): Promise<T> {
  const deadline = performance.now() + PATIENCE_MS;
  for (let count = 1; ; count++) {
    try {
      return await attempt();
    } catch (error) {
      if (!isPassing(error) || (count >= LEAST_ATTEMPTS && performance.now() > deadline)) throw error;
    }
    tally('retry');
    // At random, so that requests that were throttled together do not return together.
    await sleep(Math.random() * Math.min(BACKOFF_MS.first * 2 ** count, BACKOFF_MS.last));
  }
}

export class S3Store implements ObjectStore {
  private readonly hedger = new Hedger();
  private readonly client: S3Client;
  private readonly bucket: string;
  private readonly prefix: string;

  constructor({ hostname, pathname, searchParams }: URL) {
    const endpoint = searchParams.get('endpoint') ?? undefined;
    this.bucket = hostname;
    this.prefix = decodeURIComponent(pathname)
      .split('/')
      .filter(Boolean)
      .map((name) => `${name}/`)
      .join('');
    this.client = new S3Client({
      endpoint,
      forcePathStyle: endpoint !== undefined,
      region: searchParams.get('region') ?? process.env.AWS_REGION ?? 'us-east-1',
      // Objects carry checksums of their own, and not every S3 server knows the newer headers.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      // The SDK would give up after a second, and does not retry a body that is cut short.
      maxAttempts: 1,
      requestHandler: { connectionTimeout: 5000, socketTimeout: SILENCE_MS, httpAgent: AGENT, httpsAgent: AGENT },
    });
  }

  /** False also if an attempt that seemed to fail has written it. */
  create(key: string, bytes: Uint8Array): Promise<boolean> {
    return withRetries(async () => {
      tally('put');
      tally('written', bytes.length);
      try {
        await this.client.send(new PutObjectCommand({ ...this.address(key), Body: bytes, IfNoneMatch: '*' }));
        return true;
      } catch (error) {
        if (statusOf(error) === 412) return false;
        throw error;
      }
    });
  }

  read(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    // How long a whole object may take is not known.
    if (!range) return withRetries(() => this.get(key));
    return withRetries(() => this.hedger.run(range.length, (signal) => this.get(key, range, signal)));
  }

  async list(folder: string): Promise<string[]> {
    const keys: string[] = [];
    let ContinuationToken: string | undefined;
    do {
      const request = { Bucket: this.bucket, Prefix: `${this.prefix}${folder}/`, ContinuationToken };
      const page = await withRetries(() => {
        tally('list');
        return this.client.send(new ListObjectsV2Command(request));
      });
      for (const { Key = '' } of page.Contents ?? []) keys.push(Key.slice(this.prefix.length));
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
    return keys;
  }

  async delete(key: string): Promise<void> {
    await withRetries(() => {
      tally('delete');
      return this.client.send(new DeleteObjectCommand(this.address(key)));
    });
  }

  private async get(key: string, range?: ByteRange, abortSignal?: AbortSignal): Promise<Buffer | undefined> {
    tally('get');
    const Range = range && `bytes=${range.offset}-${range.offset + range.length - 1}`;
    try {
      const { Body } = await this.client.send(new GetObjectCommand({ ...this.address(key), Range }), { abortSignal });
      // Node.js fails a body that ends before its Content-Length with ECONNRESET.
      const bytes = Buffer.concat(await (Body as Readable).toArray());
      tally('read', bytes.length);
      return bytes;
    } catch (error) {
      if ((error as Error).name === 'NoSuchKey') return undefined;
      // The range begins past the end.
      if (statusOf(error) === 416) return Buffer.alloc(0);
      throw error;
    }
  }

  private address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.bucket, Key: this.prefix + key };
  }
}
