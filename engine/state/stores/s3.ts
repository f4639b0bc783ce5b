import {
  DeleteObjectCommand,
  GetObjectCommand,
  PutObjectCommand,
  paginateListObjectsV2,
  S3Client,
} from '@aws-sdk/client-s3';
import type { ByteRange, ObjectStore } from './object-store.js';

const CONFLICT_ATTEMPTS = 5;
const SILENCE_MS = 10_000;
/** Idle connections end as soon, so that the retry after a silence does not meet another that went silent with it. */
const AGENT = { keepAlive: true, timeout: SILENCE_MS };

function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
}

export class S3Store implements ObjectStore {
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
      requestHandler: { connectionTimeout: 5000, socketTimeout: SILENCE_MS, httpAgent: AGENT, httpsAgent: AGENT },
    });
  }

  async create(key: string, bytes: Uint8Array): Promise<boolean> {
    for (let attempt = 1; ; attempt++) {
      try {
        await this.client.send(new PutObjectCommand({ ...this.address(key), Body: bytes, IfNoneMatch: '*' }));
        return true;
      } catch (error) {
        if (statusOf(error) === 412) return false;
        // Two conditional writes of one key met, and S3 has yet to say which won.
        if (statusOf(error) !== 409 || attempt === CONFLICT_ATTEMPTS) throw error;
      }
    }
  }

  async read(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    try {
      const { Body } = await this.client.send(
        new GetObjectCommand({
          ...this.address(key),
          Range: range && `bytes=${range.offset}-${range.offset + range.length - 1}`,
        }),
      );
      const bytes = (await Body?.transformToByteArray()) ?? new Uint8Array(0);
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    } catch (error) {
      if ((error as Error).name === 'NoSuchKey') return undefined;
      // The range begins past the end.
      if (statusOf(error) === 416) return Buffer.alloc(0);
      throw error;
    }
  }

  async list(folder: string): Promise<string[]> {
    const keys: string[] = [];
    const pages = paginateListObjectsV2(
      { client: this.client },
      { Bucket: this.bucket, Prefix: `${this.prefix}${folder}/` },
    );
    for await (const page of pages)
      for (const { Key = '' } of page.Contents ?? []) keys.push(Key.slice(this.prefix.length));
    return keys;
  }

  async delete(key: string): Promise<void> {
    await this.client.send(new DeleteObjectCommand(this.address(key)));
  }

  private address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.bucket, Key: this.prefix + key };
  }
}
