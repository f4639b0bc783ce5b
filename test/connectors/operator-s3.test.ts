import { ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { clusterOf, secretOf, tableOf } from '../../harness/cluster/manifests.js';
import { S3_ENV, S3Server } from '../../harness/servers/s3-server.js';
import { FolderStage } from '../../harness/stories/stage.js';

test('a backup in a bucket is restored, and a deleted cluster keeps or empties its own folder by its policy', async () => {
  const s3 = await S3Server.start('state');
  const stage = new FolderStage();
  onTestFinished(() => stage.up.remove().then(() => s3.stop()));
  const folders = async () => {
    const { Contents } = await s3.client.send(new ListObjectsV2Command({ Bucket: 'state' }));
    return [...new Set(Contents.map(({ Key }) => Key.split('/')[1]))].sort();
  };
  await s3.client.send(new PutObjectCommand({ Bucket: 'state', Key: 'default/copy-2/neighbour', Body: 'x' }));

  const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = S3_ENV;
  const bucket = { bucket: 'state', endpoint: s3.endpoint, credentialsSecretRef: { name: 'keys' } };
  const shop = (annotations?: object) => clusterOf('shop', { storage: { s3: bucket } }, annotations);
  stage.write(secretOf('keys', { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY }), shop());
  await stage.up.start();
  await stage.running(tableOf('orders', { id: 'int' }));
  await stage.sql('insert into orders values (1)');
  await stage.apply(shop({ 'weir.dev/backup': 'one' }));
  await stage.says(shop(), /the latest is one/, 'BackedUp');
  await stage.sql('insert into orders values (2)');

  const copy = (backup: string) =>
    clusterOf('copy', {
      storage: { s3: bucket, deletionPolicy: 'Delete' },
      restore: { backup, s3: { ...bucket, prefix: 'default/shop' } },
    });
  await stage.apply(copy('none'));
  await stage.says(copy('none'), /^Starting: copy-meta-0: .*no backup "none"/);
  await stage.running(copy('one'));
  const client = new pg.Client(`postgres://root@${(await stage.get(copy('one'))).status.endpoint}/dev`);
  await client.connect();
  expect((await client.query('select id from orders').finally(() => client.end())).rows).toEqual([{ id: 1 }]);
  expect(await folders()).toEqual(['copy', 'copy-2', 'shop']);

  await stage.remove(shop(), copy('one'));
  await stage.gone(shop(), copy('one'));
  expect(await folders()).toEqual(['copy-2', 'shop']);
});
