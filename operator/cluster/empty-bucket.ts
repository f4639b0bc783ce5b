import type { Data } from '../platform.js';
import type { Bucket } from './arguments.js';

/** Deletes everything under the cluster's prefix, with the cluster's credentials and never the operator's own. */
export async function emptyBucket({ bucket, prefix, endpoint, region }: Bucket, { values }: Data): Promise<void> {
  const { S3Client, DeleteObjectCommand, paginateListObjectsV2 } = await import('@aws-sdk/client-s3');
  const client = new S3Client({
    endpoint,
    region: region ?? 'us-east-1',
    forcePathStyle: endpoint !== undefined,
    credentials: {
      accessKeyId: String(values.get('AWS_ACCESS_KEY_ID')),
      secretAccessKey: String(values.get('AWS_SECRET_ACCESS_KEY')),
      sessionToken: values.get('AWS_SESSION_TOKEN')?.toString(),
    },
  });
  try {
    for await (const page of paginateListObjectsV2({ client }, { Bucket: bucket, Prefix: `${prefix}/` })) {
      const deletions = (page.Contents ?? []).map(({ Key }) => new DeleteObjectCommand({ Bucket: bucket, Key }));
      await Promise.all(deletions.map((command) => client.send(command)));
    }
  } finally {
    client.destroy();
  }
}
