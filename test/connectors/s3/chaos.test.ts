import { afterAll, beforeAll } from 'vitest';
import { chaosSuite } from '../../chaos/run.js';
import { S3_ENV, S3Server } from '../../support/s3-server.js';

let server: S3Server;
beforeAll(async () => {
  server = await S3Server.start('state');
});
afterAll(() => server.stop());

chaosSuite(() => ({ server, env: S3_ENV }));
