import {
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  type S3ClientConfig,
  type S3ServiceException,
} from '@aws-sdk/client-s3';
import type { OptionsOf } from '../options.js';
import { FileChanged } from './errors.js';
import type { FileEntry, Folder, OpenFile } from './folder.js';
import type { BUCKET } from './options.js';

/** Comes with the request that opens an object, so that a small one takes no other. */
const OPENING_BYTES = 1 << 20;

const UNSIGNED: S3ClientConfig = {
  credentials: { accessKeyId: '', secretAccessKey: '' },
  signer: { sign: async (request) => request },
};

function statusOf(error: unknown): number | undefined {
  return (error as S3ServiceException).$metadata?.httpStatusCode;
}

export class Bucket implements Folder {
  private readonly client: S3Client;
  private readonly name: string;
  private readonly closed = new AbortController();

  constructor(options: OptionsOf<typeof BUCKET>) {
    const endpoint = options['s3.endpoint_url'];
    const accessKeyId = options['s3.credentials.access'];
    this.name = options['s3.bucket_name'];
    const isAnonymous = accessKeyId === undefined && options.enable_config_load === false;
    this.client = new S3Client({
      endpoint,
      forcePathStyle: endpoint !== undefined,
      region: options['s3.region_name'] ?? process.env.AWS_REGION ?? 'us-east-1',
      credentials:
        accessKeyId === undefined
          ? undefined
          : { accessKeyId: accessKeyId.trim(), secretAccessKey: options['s3.credentials.secret']?.trim() ?? '' },
      ...(isAnonymous && UNSIGNED),
      // Not every S3 server knows the newer checksum headers.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: { connectionTimeout: 5000, socketTimeout: 30_000 },
    });
  }

  async *list(prefix: string, accepts: (name: string) => boolean): AsyncGenerator<FileEntry> {
    let token: string | undefined;
    do {
      const command = new ListObjectsV2Command({ Bucket: this.name, Prefix: prefix, ContinuationToken: token });
      const page = await this.client.send(command, this.sending).catch((error) => this.fail(error));
      for (const { Key: name = '', ETag = '', Size = 0 } of page.Contents ?? [])
        if (Size > 0 && accepts(name)) yield { name, version: ETag.replaceAll('"', '') };
      token = page.NextContinuationToken;
    } while (token);
  }

  async open(name: string): Promise<OpenFile | undefined> {
    const first = await this.get(name, 0, OPENING_BYTES).catch((error) =>
      // No range of an empty object can be read.
      error.name === 'NoSuchKey' || statusOf(error) === 416 ? undefined : this.fail(error),
    );
    if (!first) return undefined;
    const { bytes: opening, size, version } = first;
    const read = async (start: number, end: number): Promise<Buffer> => {
      if (end <= opening.length) return opening.subarray(start, end);
      const part = await this.get(name, start, end).catch((error) =>
        error.name === 'NoSuchKey' || statusOf(error) === 416 ? undefined : this.fail(error),
      );
      if (part?.version !== version || part.bytes.length !== end - start) throw new FileChanged();
      return part.bytes;
    };
    return { name, version, size, read, close: async () => {} };
  }

  async create(name: string, content: Buffer): Promise<boolean> {
    const command = new PutObjectCommand({ Bucket: this.name, Key: name, Body: content, IfNoneMatch: '*' });
    return this.client.send(command, this.sending).then(
      () => true,
      (error) => (statusOf(error) === 412 ? false : this.fail(error)),
    );
  }

  async prepare(name: string): Promise<void> {
    await this.open(name);
  }

  close(): void {
    this.closed.abort();
    this.client.destroy();
  }

  private get sending(): { abortSignal: AbortSignal } {
    return { abortSignal: this.closed.signal };
  }

  private async get(
    name: string,
    start: number,
    end: number,
  ): Promise<{ bytes: Buffer; size: number; version: string }> {
    const command = new GetObjectCommand({ Bucket: this.name, Key: name, Range: `bytes=${start}-${end - 1}` });
    const { Body, ContentRange, ETag = '' } = await this.client.send(command, this.sending);
    const body = (await Body?.transformToByteArray()) ?? new Uint8Array(0);
    const bytes = Buffer.from(body.buffer, body.byteOffset, body.length);
    return { bytes, size: Number(ContentRange?.split('/')[1] ?? bytes.length), version: ETag.replaceAll('"', '') };
  }

  private fail(error: NodeJS.ErrnoException): never {
    throw new Error(`bucket "${this.name}": ${error.message || error.code || error.name}`, { cause: error });
  }
}
