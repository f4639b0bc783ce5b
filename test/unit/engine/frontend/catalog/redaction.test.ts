import { expect, test } from 'vitest';
import type { JobStatus } from '../../../../../engine/client/meta-api.js';
import { jobAsSeenBy } from '../../../../../engine/frontend/catalog/redaction.js';
import { OfflineCatalog } from '../../../../../engine/sql/offline.js';

test("a job's errors show only to a user who may read all that they can quote", async () => {
  const offline = new OfflineCatalog();
  await offline.run(`create table t (s text); create materialized view a as select s::int from t;
    create materialized view b as select * from a; create user some_user; create user all_user;
    grant select on a, b to some_user; grant select on t, a, b to all_user`);
  const { catalog } = offline.context();
  const idOf = (name: string) => catalog.all().find((object) => object.name === name)?.id as number;
  const seen = (user: string, name: string, facts: object) =>
    JSON.stringify(jobAsSeenBy({ catalog, user: { id: idOf(user) } }, { id: idOf(name), ...facts } as JobStatus));
  const failed = '"a" has failed in its Project operator: invalid input: "hush"';
  for (const [name, facts] of [
    ['a', { connectorError: 'bad record hush' }],
    ['a', { degraded: { message: 'the last was hush' } }],
    ['a', { trouble: { message: failed } }],
    ['b', { trouble: { message: `"b" waits because ${failed}` } }],
  ] as const) {
    expect(seen('all_user', name, facts)).toContain('hush');
    expect(seen('some_user', name, facts)).not.toContain('hush');
  }
  const denied = { trouble: { message: '"a" has failed: user bob lacks SELECT on table t' } };
  expect(seen('some_user', 'a', denied)).toContain('lacks SELECT');
});
