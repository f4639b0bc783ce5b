import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { CACHE } from '../system/cache.js';
import { CHECKOUT } from '../system/checkout.js';

const SOURCE = fileURLToPath(new URL('harness/servers/s3-server', CHECKOUT));

export const S3_CREDENTIALS = { accessKeyId: 'weir-test-key', secretAccessKey: 'weir-test-secret' };

/** What a process needs to reach the server, and to look nowhere else for credentials. */
export const S3_ENV = {
  AWS_ACCESS_KEY_ID: S3_CREDENTIALS.accessKeyId,
  AWS_SECRET_ACCESS_KEY: S3_CREDENTIALS.secretAccessKey,
  AWS_SESSION_TOKEN: '',
  AWS_PROFILE: '',
  AWS_REGION: 'us-east-1',
  AWS_CONFIG_FILE: '/dev/null',
  AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
  AWS_EC2_METADATA_DISABLED: 'true',
};

/** Builds the server with Go, unless it is cached, and gives its path. */
async function s3ServerProgram(): Promise<string> {
  const hash = createHash('sha256');
  for (const file of ['go.mod', 'go.sum', 'main.go']) hash.update(readFileSync(join(SOURCE, file)));
  const program = join(CACHE, `s3-server-${hash.digest('hex').slice(0, 12)}`);
  if (existsSync(program)) return program;
  const partial = `${program}.${process.pid}`;
  const options = { cwd: SOURCE, env: { ...process.env, CGO_ENABLED: '0' } };
  await promisify(execFile)('go', ['build', '-buildvcs=false', '-o', partial, '.'], options);
  renameSync(partial, program);
  return program;
}

/** gofakes3 on loopback, with conditional writes. It ends with the test process, however that ends. */
export class S3Server {
  port = 0;
  private readonly directory = mkdtempSync(join(tmpdir(), 'weir-s3-'));
  private child: ChildProcess | undefined;
  private connected: S3Client | undefined;

  private constructor(private readonly isInMemory: boolean) {}

  static start(...buckets: string[]): Promise<S3Server> {
    return new S3Server(false).open(buckets);
  }

  /** For benchmarks: from its file, the server loads a whole object to answer for any range. A restart empties this one. */
  static inMemory(...buckets: string[]): Promise<S3Server> {
    return new S3Server(true).open(buckets);
  }

  get endpoint(): string {
    return `http://127.0.0.1:${this.port}`;
  }

  get client(): S3Client {
    this.connected ??= new S3Client({
      endpoint: this.endpoint,
      forcePathStyle: true,
      region: S3_ENV.AWS_REGION,
      credentials: { ...S3_CREDENTIALS },
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
    });
    return this.connected;
  }

  /** The location of `bucket/prefix`, as `--store` takes it. */
  url(path: string): string {
    return `s3://${path}?endpoint=${this.endpoint}`;
  }

  /** On the same port, with the same objects. */
  async restart(): Promise<void> {
    await this.kill();
    const args = [
      this.isInMemory ? '' : join(this.directory, 'objects.db'),
      String(this.port),
      S3_CREDENTIALS.accessKeyId,
    ];
    const child = spawn(await s3ServerProgram(), args, { stdio: ['pipe', 'pipe', 'inherit'] });
    this.child = child;
    this.port = await new Promise((resolve, reject) => {
      child.stdout.once('data', (line) => resolve(Number(String(line))));
      child.once('error', reject);
      child.once('exit', () => reject(new Error('the S3 server ended as it started')));
    });
  }

  async kill(): Promise<void> {
    if (this.child?.kill('SIGKILL')) await once(this.child, 'exit');
    this.child = undefined;
  }

  async stop(): Promise<void> {
    this.connected?.destroy();
    await this.kill();
    rmSync(this.directory, { recursive: true, force: true });
  }

  private async open(buckets: string[]): Promise<this> {
    await this.restart();
    for (const Bucket of buckets) await this.client.send(new CreateBucketCommand({ Bucket }));
    return this;
  }
}
