import { expect, test } from 'vitest';
import { checkStatements } from '../../../../engine/sql/offline.js';
import { validateSources } from '../../../../operator/local/validate.js';

const manifest = (kind: string, spec: string) =>
  `{ apiVersion: weir.dev/v1alpha1, kind: ${kind}, metadata: { name: a }, spec: { ${spec} } }`;

test.each([
  [manifest('StreamingCluster', 'backup: { schedule: nightly }'), 'backup.schedule is not a cron expression'],
  [
    manifest(
      'StreamFunction',
      'clusterRef: { name: a }, language: javascript, returns: int, code: x, memoryLimit: 64MB',
    ),
    'spec.memoryLimit must be a size such as 64Mi or 1Gi',
  ],
])('%s is refused offline', async (text, message) => {
  const { problems } = await validateSources(new Map([['a.yaml', text]]), checkStatements);
  expect(problems).toMatchObject([{ file: 'a.yaml', line: 1, message: expect.stringContaining(message) }]);
});
