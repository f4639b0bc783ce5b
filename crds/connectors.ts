/** The parts that the connectors of sources and sinks share. */
import type { Static } from 'typebox';
import { choice, keyRef, mapOf, nameRef, object, optional, port, text, word } from './schema.js';

export const extraOptions = {
  options: optional(mapOf('More options for the WITH clause, by their SQL names.', text('A value.'))),
  secretOptions: optional(mapOf('More options, with values from Secrets.', keyRef('A Secret.'))),
};

export const kafkaConnection = {
  brokers: word('The bootstrap servers: host:port, separated by commas.'),
  topic: word('The topic.'),
  sasl: optional(
    object('Logs in by SASL.', {
      mechanism: choice('The mechanism.', ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512']),
      username: word('The user.'),
      passwordSecretRef: keyRef('The Secret that holds the password.'),
    }),
  ),
  tls: optional(
    object("Connects by TLS. Empty, it trusts the system's authorities.", {
      caSecretRef: optional(keyRef('The Secret that holds the authority to trust, in PEM.')),
      clientSecretRef: optional(nameRef('A Secret with tls.crt and tls.key, to present to the brokers.')),
    }),
  ),
};
export type KafkaConnection = Static<ReturnType<typeof object<typeof kafkaConnection>>>;

export const postgresConnection = {
  host: word('The server.'),
  port: port('Its port.', 5432),
  database: word('The database.'),
  schema: word('The schema of the table.', { default: 'public' }),
  table: word('The table.'),
  username: word('The user.'),
  passwordSecretRef: optional(keyRef('The Secret that holds the password.')),
  sslMode: optional(choice('As in libpq.', ['disable', 'prefer', 'require', 'verify-ca', 'verify-full'])),
  caSecretRef: optional(keyRef('The Secret that holds the authority to trust, in PEM.')),
};

export const filesLocation = {
  path: optional(word("A directory: within the cluster's filesVolume, or under weir up relative to the manifest.")),
  s3: optional(
    object('A folder in a bucket.', {
      bucket: word('The bucket.'),
      prefix: optional(word('The folder.')),
      endpoint: optional(word('The URL of an S3-compatible service.')),
      region: optional(word('The region.')),
      credentialsSecretRef: optional(nameRef('A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.')),
    }),
  ),
};
export type FilesLocation = Static<ReturnType<typeof object<typeof filesLocation>>>;
