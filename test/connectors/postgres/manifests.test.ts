import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { secretOf } from '../../../harness/cluster/manifests.js';
import { Up } from '../../../harness/cluster/up.js';
import { PostgresServer } from '../../../harness/servers/postgres-server.js';
import { cluster } from '../../../harness/stories/scaling-story.js';
import { selfSigned } from '../../../harness/system/certificate.js';
import { eventually } from '../../../harness/system/eventually.js';

const up = new Up();
let postgres: PostgresServer;
let authority: string;
let stranger: string;

function apply(kind: string, name: string, spec: object): void {
  const manifest = { apiVersion: 'weir.dev/v1alpha1', kind, metadata: { name } };
  up.write(`${name}.yaml`, stringify({ ...manifest, spec: { clusterRef: { name: 'shop' }, ...spec } }));
}

function applySecret(password: string): void {
  up.write('secret.yaml', stringify(secretOf('db', { password, 'ca.crt': authority })));
}

beforeAll(async () => {
  postgres = await PostgresServer.start();
  const { key, certificate } = selfSigned(up.directory, 'upstream');
  [authority, stranger] = [certificate, selfSigned(up.directory, 'stranger').certificate];
  Object.assign(postgres.settings, {
    ssl: 'on',
    ssl_key_file: postgres.write('server.key', key),
    ssl_cert_file: postgres.write('server.crt', certificate),
    hba_file: postgres.write('hba.conf', 'hostssl all app all scram-sha-256\nhost all postgres all scram-sha-256\n'),
  });
  await postgres.restart();
  await postgres.sql(`CREATE USER app REPLICATION PASSWORD 'first-secret'; GRANT ALL ON DATABASE postgres TO app;
    GRANT ALL ON SCHEMA public TO app; SET ROLE app;
    CREATE TABLE orders (id bigint PRIMARY KEY, customer text, amount numeric);
    CREATE TABLE totals (customer text PRIMARY KEY, total numeric);
    INSERT INTO orders VALUES (1, 'ada', 1.50), (2, 'ada', 2), (3, 'bo', 4); RESET ROLE`);
  up.write('cluster.yaml', cluster(1));
  await up.start();
});
afterAll(() => Promise.all([up.remove(), postgres?.stop()]));

test('manifests carry rows from PostgreSQL and back by TLS, follow a rotated Secret, and clean up when deleted', async () => {
  const connection = {
    host: postgres.host,
    port: postgres.port,
    database: 'postgres',
    username: 'app',
    passwordSecretRef: { name: 'db', key: 'password' },
    sslMode: 'verify-full',
    caSecretRef: { name: 'db', key: 'ca.crt' },
  };
  const columns = (types: object) => Object.entries(types).map(([name, type]) => ({ name, type }));
  const query = 'SELECT customer, sum(amount) AS total FROM orders GROUP BY customer';
  applySecret('first-secret');
  apply('StreamSource', 'orders', {
    columns: columns({ id: 'bigint', customer: 'text', amount: 'numeric' }),
    primaryKey: ['id'],
    connector: { postgres: { ...connection, table: 'orders' } },
    deletionPolicy: 'Delete',
  });
  apply('StreamSink', 'back', {
    query,
    primaryKey: ['customer'],
    connector: { postgres: { ...connection, table: 'totals' } },
  });
  apply('StreamSource', 'local', {
    columns: columns({ customer: 'text', total: 'numeric' }),
    primaryKey: ['customer'],
  });
  apply('StreamSink', 'inward', { query, connector: { table: { name: 'local' } } });
  const totalsAgree = () =>
    eventually(async () => {
      const expected = await postgres.sql(`${query} ORDER BY 1`);
      expect(await postgres.sql('SELECT * FROM totals ORDER BY 1')).toEqual(expected);
      expect(await up.sql('SELECT * FROM local ORDER BY 1')).toEqual(expected);
    });
  await totalsAgree();
  await up.printed(/orders +Ready/);

  await postgres.sql(`ALTER USER app PASSWORD 'second-secret'`);
  await postgres.sql(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'app'`);
  await postgres.sql(`UPDATE orders SET customer = 'cy' WHERE id = 3`);
  await up.printed(/orders +ConnectorFailing: .*password authentication failed/);
  applySecret('second-secret');
  await totalsAgree();
  expect(up.output + (await up.sql('SHOW CREATE TABLE orders'))).not.toMatch(/(first|second)-secret/);

  for (const name of ['back', 'inward', 'orders']) rmSync(join(up.manifests, `${name}.yaml`));
  const left =
    'SELECT FROM pg_replication_slots UNION ALL SELECT FROM pg_publication UNION ALL SELECT FROM weir_sink_progress';
  await eventually(async () => expect(await postgres.sql(left)).toEqual([]));
});

test('each ssl.mode checks what it does in libpq', async () => {
  await postgres.sql(`ALTER USER app PASSWORD 'p'`);
  const connect = async (mode: string, hostname: string, ca?: string) => {
    await up.sql(`CREATE SOURCE tried WITH (connector = 'postgres-cdc', hostname = '${hostname}', port = '${postgres.port}',
      username = 'app', password = 'p', database.name = 'postgres', ssl.mode = '${mode}'${ca ? `, ssl.root.cert = '${ca}'` : ''})`);
    await up.sql('DROP SOURCE tried');
  };
  await expect(connect('disable', '127.0.0.1')).rejects.toThrow('no encryption');
  await connect('prefer', '127.0.0.1');
  await connect('require', '127.0.0.1');
  await expect(connect('require', '127.0.0.1', stranger)).rejects.toThrow(/self.signed certificate/);
  await expect(connect('verify-full', '127.0.0.1')).rejects.toThrow(/self.signed certificate/);
  await expect(connect('verify-ca', '127.0.0.1')).rejects.toThrow('needs ssl.root.cert');
  await connect('verify-ca', 'localhost', authority);
  await expect(connect('verify-full', 'localhost', authority)).rejects.toThrow('does not match');
  await connect('verify-full', '127.0.0.1', authority);
});
