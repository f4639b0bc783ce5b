import { afterAll, beforeAll } from 'vitest';
import { S3_ENV, S3Server } from '../../../harness/servers/s3-server.js';
import { chaosSuite } from '../../chaos/run.js';

let server: S3Server;
beforeAll(async () => {
  server = await S3Server.start('state');
});
afterAll(() => server.stop());

chaosSuite(() => ({ server, env: S3_ENV }));
