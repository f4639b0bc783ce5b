import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { secretOf } from '../../../harness/cluster/manifests.js';
import { Up } from '../../../harness/cluster/up.js';
import { KafkaBroker } from '../../../harness/servers/kafka-broker.js';
import { PostgresServer } from '../../../harness/servers/postgres-server.js';
import { StandInRegistry } from '../../../harness/servers/schema-registry.js';
import { eventually } from '../../../harness/system/eventually.js';
import { START_TIMEOUT_MS } from './rig.js';

let kafka: KafkaBroker;
beforeAll(async () => {
  kafka = await KafkaBroker.start();
}, START_TIMEOUT_MS);
afterAll(() => kafka?.stop());

const pairsIn = async (topic: string) => (await kafka.consume(topic)).map(({ key, value }) => `${key} ${value}`);

test('the example joins two PostgreSQL tables into a Kafka topic', async () => {
  const example = (name: string) =>
    readFileSync(new URL(`../../../examples/postgres-to-kafka/${name}`, import.meta.url), 'utf8');
  const up = new Up();
  onTestFinished(() => up.remove());
  const postgres = await PostgresServer.start();
  onTestFinished(() => postgres.stop());
  await postgres.sql(example('upstream.sql'));
  const addressed = example('orders.yaml')
    .replaceAll('port: 5432', `port: ${postgres.port}`)
    .replace('change-me', postgres.password)
    .replace('127.0.0.1:9092', kafka.address());
  // Nothing may go to whatever listens on this machine's default ports.
  expect(addressed).not.toMatch(/\b(5432|9092)\b/);
  up.write('orders.yaml', addressed);
  await up.start();

  const agrees = () =>
    eventually(async () => {
      const latest = new Map((await kafka.consume('named-orders')).map(({ key, value }) => [key, value]));
      const expected = await postgres.sql(`SELECT row_to_json(r) FROM
        (SELECT o.id, c.name AS customer, o.amount FROM orders o JOIN customers c ON c.id = o.customer_id) r`);
      expect([...latest.values()].filter(Boolean).sort()).toEqual(expected.flat().sort());
    });
  await agrees();
  await postgres.sql(
    "UPDATE customers SET name = 'Bakery Ltd' WHERE id = 1; DELETE FROM orders WHERE id = 3; INSERT INTO orders VALUES (4, 2, 1)",
  );
  await agrees();
  expect(await pairsIn('named-orders')).toContain('{"id":3} null');
});

test('a source and a sink log in with Secrets, and follow a rotated password without starting over', async () => {
  const up = new Up();
  onTestFinished(() => up.remove());
  const registry = await StandInRegistry.start();
  onTestFinished(() => registry.stop());
  const reading = registry.register({ type: 'record', name: 'Reading', fields: [{ name: 'level', type: 'int' }] });
  await kafka.createTopic('readings');
  await kafka.setPassword('weir', 'first-password');
  const writeSecret = (password: string) =>
    up.write(
      'secret.yaml',
      JSON.stringify(secretOf('login', { password, registry: 'registry-secret', 'ca.crt': kafka.certificate })),
    );
  const connection = `
      brokers: ${kafka.address('SASL_SSL')}
      sasl: { mechanism: SCRAM-SHA-512, username: weir, passwordSecretRef: { name: login, key: password } }
      tls: { caSecretRef: { name: login, key: ca.crt } }`;
  writeSecret('first-password');
  up.write(
    'plant.yaml',
    `
apiVersion: weir.dev/v1alpha1
kind: StreamingCluster
metadata: { name: plant }
spec: { compute: { replicas: 1 } }
---
apiVersion: weir.dev/v1alpha1
kind: StreamSource
metadata: { name: readings }
spec:
  clusterRef: { name: plant }
  columns: [{ name: sensor, type: text }, { name: level, type: integer }]
  appendOnly: true
  connector:
    kafka:${connection}
      topic: readings
      encoding: avro
      schemaRegistry: ${registry.url}
      schemaRegistryLogin: { username: reader, passwordSecretRef: { name: login, key: registry } }
      include: { key: sensor }
---
apiVersion: weir.dev/v1alpha1
kind: StreamSink
metadata: { name: echo }
spec:
  clusterRef: { name: plant }
  from: readings
  connector:
    kafka:${connection}
      topic: echo
`,
  );
  await up.start();
  const sent: string[] = [];
  const send = async (level: number) => {
    await kafka.produce('readings', [{ key: 'tank', value: reading({ level }) }]);
    sent.push(`null {"sensor":"tank","level":${level}}`);
  };
  const arrives = () => eventually(async () => expect(await pairsIn('echo')).toEqual(sent));
  await send(1);
  await arrives();

  // The Secret changes before the broker does, so only a connection with the new password can fail like this.
  writeSecret('second-password');
  for (const name of ['readings', 'echo']) await up.printed(new RegExp(`${name}.*Authentication failed`, 'i'));
  expect(await up.metrics()).toMatch(/weir_barrier_commands_total\{command="ConnectorPropsChange"\} [1-9]/);
  await send(2);
  await kafka.setPassword('weir', 'second-password');
  await arrives();
  expect(JSON.stringify([up.output, await up.sql('SHOW CREATE TABLE readings')])).not.toContain('-password');
});
