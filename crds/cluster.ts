import type { V1NetworkPolicyPeer, V1PodTemplateSpec, V1Volume } from '@kubernetes/client-node';
import type { Static } from 'typebox';
import {
  commonStatus,
  deletionPolicy,
  type KindDefinition,
  lastReschedule,
  poolName,
  readyColumns,
  trailingColumns,
} from './common.js';
import {
  atMostOne,
  choice,
  DURATION_PATTERN,
  duration,
  exactlyOne,
  flag,
  immutable,
  integer,
  intOrString,
  list,
  mapOf,
  nameRef,
  object,
  optional,
  passThrough,
  port,
  quantity,
  rules,
  text,
  word,
} from './schema.js';

/** A StatefulSet's name must leave room for a revision hash in a 63-character label. */
export const MAX_CLUSTER_NAME = 40;
const MAX_REPLICAS = 256;
const MAX_POOLS = 32;
/** For the same reason, in NAME-pool-POOL. */
const MAX_CLUSTER_AND_POOL_NAME = 46;

const pod = {
  resources: optional(
    object('CPU and memory of the container. Caches are sized from the memory limit.', {
      requests: optional(mapOf('What the scheduler sets aside.', quantity('A quantity.'))),
      limits: optional(mapOf('What the container may not exceed.', quantity('A quantity.'))),
    }),
  ),
  podTemplate: optional(
    passThrough<V1PodTemplateSpec>(
      'Merged over the generated pod template: maps by key, lists of named items by name. The container is "weir".',
    ),
  ),
};

const bucket = {
  bucket: word('The bucket, which must exist and honour conditional writes.'),
  endpoint: optional(word('The URL of an S3-compatible service.')),
  region: optional(word('The region.')),
};

const storage = object(
  'Where state is kept: on a volume, the default, or in S3.',
  {
    volume: optional(
      object('A ReadWriteOnce claim, which meta serves to the other pods.', {
        size: quantity('The size to claim. It can grow if the storage class allows.', { default: '10Gi' }),
        storageClassName: optional(word('The storage class. It counts only when the claim is created.')),
      }),
    ),
    s3: optional(
      object(
        'A bucket, which every pod reaches by itself.',
        {
          ...bucket,
          prefix: optional(word('The folder in the bucket; by default NAMESPACE/NAME.')),
          credentialsSecretRef: optional(
            nameRef("A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Without it, the pods' own identity."),
          ),
        },
        rules(immutable('bucket'), immutable('prefix')),
      ),
    ),
    cache: optional(
      object('The disk on which each compute and frontend pod keeps a copy of the state that it reads.', {
        size: optional(quantity('How large it is in each pod; by default 10Gi. With 0 there is none.')),
        volume: optional(
          passThrough<Omit<V1Volume, 'name'>>('A volume source, such as ephemeral, in place of an emptyDir.'),
        ),
      }),
    ),
    deletionPolicy: deletionPolicy('What becomes of the data when the cluster is deleted.', { default: 'Retain' }),
  },
  {
    default: {},
    ...rules(
      atMostOne('volume', 's3'),
      { rule: 'has(self.s3) == has(oldSelf.s3)', message: 'storage cannot change between a volume and s3' },
      {
        rule: "!has(self.s3) || self.deletionPolicy == 'Retain' || has(self.s3.credentialsSecretRef)",
        message: 'deletionPolicy Delete needs s3.credentialsSecretRef',
      },
    ),
  },
);

const autoscaling = object(
  'Sizes the compute pods to the load. Their replicas is then only the size to start at, and is never written.',
  {
    minReplicas: integer('The fewest pods.', { minimum: 1, maximum: MAX_REPLICAS, default: 1 }),
    maxReplicas: integer('The most pods.', { minimum: 1, maximum: MAX_REPLICAS }),
    targetUtilization: integer('How busy a slot should be, in percent.', { minimum: 10, maximum: 95, default: 70 }),
    scaleUpWindow: duration('Load is measured over this long before each decision.', { default: '15s' }),
    scaleDownWindow: duration('Fewer pods must have been enough for this long before any goes.', { default: '5m' }),
    catchUpWindow: duration('A backlog should be worked off in this long.', { default: '5m' }),
    mode: choice('Advise reports each decision and acts on none.', ['Auto', 'Advise'], { default: 'Auto' }),
  },
  rules({ rule: 'self.minReplicas <= self.maxReplicas', message: 'minReplicas must not exceed maxReplicas' }),
);
export type Autoscaling = Static<typeof autoscaling>;

const computePods = (howMany: string): typeof pod & Record<'replicas' | 'slots', ReturnType<typeof integer>> => ({
  replicas: integer(howMany, { minimum: 1, maximum: MAX_REPLICAS, default: 1 }),
  slots: integer('Threads that run actors, in each pod.', { minimum: 1, maximum: 64, default: 1 }),
  ...pod,
});

const pool = object(
  'A pool.',
  { name: poolName('Its name.'), ...computePods('How many.'), autoscaling: optional(autoscaling) },
  rules({
    rule: "!(self.name in ['default', 'meta', 'compute', 'frontend'])",
    message: 'a pool cannot be named default, meta, compute or frontend',
  }),
);

const restore = object(
  "Starts a new cluster from another's backup. It does nothing to a cluster that has data.",
  {
    backup: word('The name of the backup.'),
    claimName: optional(word("The other cluster's volume claim, NAME-data.")),
    s3: optional(
      object("The other cluster's bucket.", {
        ...bucket,
        prefix: word('Its folder in the bucket.'),
        credentialsSecretRef: optional(nameRef('As storage.s3.credentialsSecretRef, which wins if both are set.')),
      }),
    ),
    path: optional(word("Under weir up: the other cluster's data directory.")),
  },
  rules(exactlyOne('claimName', 's3', 'path')),
);

const peers = (description: string): ReturnType<typeof list<ReturnType<typeof passThrough<V1NetworkPolicyPeer>>>> =>
  list(description, passThrough<V1NetworkPolicyPeer>('A NetworkPolicy peer.'));

const spec = object(
  'The cluster to run.',
  {
    image: optional(word("The engine's image; by default the operator's own. A change rolls one pod at a time.")),
    imagePullPolicy: optional(choice('When to pull it.', ['Always', 'IfNotPresent', 'Never'])),
    imagePullSecrets: optional(list('Secrets to pull it with.', nameRef('A Secret.'))),
    compute: object('The pods that run actors.', computePods('How many. This is the scale subresource.'), {
      default: {},
    }),
    pools: optional(
      list('Further sets of compute pods. Each runs only the jobs that name it in spec.pool.', pool, {
        maxItems: MAX_POOLS,
        'x-kubernetes-list-type': 'map',
        'x-kubernetes-list-map-keys': ['name'],
      }),
    ),
    frontend: object(
      'The pods that serve SQL, the console and webhooks.',
      {
        replicas: integer('How many.', { minimum: 1, maximum: 64, default: 1 }),
        service: optional(
          object('The Service NAME-frontend.', {
            type: optional(choice('Its type.', ['ClusterIP', 'NodePort', 'LoadBalancer'])),
            annotations: optional(mapOf('Its annotations.', text('A value.'))),
          }),
        ),
        ...pod,
      },
      { default: {} },
    ),
    meta: optional(object('The pod that holds the catalog and commits epochs.', pod)),
    barrierInterval: optional(
      intOrString('The time between checkpoints, such as 250ms or 1s. A number counts milliseconds.', {
        pattern: DURATION_PATTERN,
        minimum: 1,
      }),
    ),
    lagAfter: optional(
      duration('How long one job may hold the barrier of others before it is left to catch up alone; 5s by default.'),
    ),
    logLevel: optional(choice('How much the pods log.', ['debug', 'info', 'warn', 'error'])),
    storage,
    filesVolume: optional(
      passThrough<Omit<V1Volume, 'name'>>(
        'A volume source, such as persistentVolumeClaim, for file connectors. Their paths are confined to it.',
      ),
    ),
    autoscaling: optional(autoscaling),
    tls: optional(
      object('TLS on the SQL port and between pods. Empty, it uses certificates that the operator makes and renews.', {
        secretName: optional(
          word(
            'A Secret with tls.crt, tls.key and ca.crt, for NAME-meta.NAMESPACE.svc and NAME-frontend.NAMESPACE.svc.',
          ),
        ),
        required: optional(flag('Refuses SQL clients that do not use TLS.')),
      }),
    ),
    networkPolicy: optional(
      object("Admits only the cluster's own pods, the operator and the peers named here.", {
        clients: optional(peers("Who may reach the frontend; by default every pod of the cluster's namespace.")),
        monitoring: optional(peers("Who may reach every pod's HTTP port, for metrics.")),
      }),
    ),
    backup: optional(
      object('Scheduled backups. For one on demand, set the annotation weir.dev/backup to its name.', {
        schedule: optional(word('A cron expression, in UTC.', { maxLength: 128 })),
        retain: integer('How many to keep of the scheduled ones, and of the others.', {
          minimum: 1,
          maximum: 1000,
          default: 7,
        }),
      }),
    ),
    restore: optional(restore),
    paused: optional(flag('Stops reading sources. The pods stay, and views can be read.')),
    suspend: optional(flag('Takes a checkpoint and stops every pod. The data stays.')),
    external: optional(
      object('Manages SQL objects on an existing RisingWave cluster, and runs no pods.', {
        host: word('Its SQL host.'),
        port: port('Its SQL port.', 4566),
        database: word('The database.', { default: 'dev' }),
        credentialsSecretRef: optional(nameRef('A Secret with username and password; without it, root and none.')),
        tls: optional(flag("Connect by TLS, trusting the Secret's ca.crt if it has one.")),
      }),
    ),
  },
  {
    default: {},
    ...rules(
      { rule: 'has(self.external) == has(oldSelf.external)', message: 'external cannot be added or removed' },
      { rule: '!has(self.restore) || has(oldSelf.restore)', message: 'restore can be set only on a new cluster' },
      {
        rule: '!has(self.external) || !(has(self.autoscaling) || has(self.pools) || has(self.backup) || has(self.restore) || has(self.tls))',
        message: 'an external cluster takes no autoscaling, pools, backup, restore or tls',
      },
    ),
  },
);
export type ClusterSpec = Static<typeof spec>;

const decision = object("The autoscaler's last decision.", {
  desiredReplicas: integer('The size it asks for.'),
  reason: text('The cause, in one word.'),
  message: text('The numbers behind it.'),
});
export type AutoscalingStatus = Static<typeof decision>;

const status = object('What the operator last saw.', {
  ...commonStatus,
  replicas: optional(integer('The compute pods that exist.')),
  readyReplicas: optional(integer('The compute pods that are registered and may hold actors.')),
  selector: optional(text('Selects the compute pods, for the scale subresource.')),
  endpoint: optional(text('The host and port for SQL clients.')),
  workers: optional(
    list(
      'What each compute pod holds.',
      object('A compute pod.', {
        name: text('Its name.'),
        actors: integer('Its actors.'),
        vnodes: integer('Its vnodes, summed over fragments.'),
      }),
    ),
  ),
  lastReschedule,
  autoscaling: optional(decision),
  pools: optional(
    list(
      'Each of spec.pools.',
      object('A pool.', {
        name: text('Its name.'),
        replicas: integer('Its pods that exist.'),
        readyReplicas: integer('Its pods that are registered and may hold actors.'),
        autoscaling: optional(decision),
      }),
    ),
  ),
  backups: optional(
    list(
      'The backups in the store, oldest first.',
      object('A backup.', {
        name: text('Its name, for restore.backup.'),
        epoch: integer('The epoch it pins.', { format: 'int64' }),
        bytes: integer('The size of the data it pins.', { format: 'int64' }),
      }),
    ),
  ),
  restoredFrom: optional(text('The backup that the cluster started from.')),
});
export type ClusterStatus = Static<typeof status>;

export const streamingCluster: KindDefinition = {
  description: 'A streaming SQL engine: one meta pod, frontends, and compute pods that can be rescaled live.',
  shortName: 'scl',
  spec,
  status,
  rules: [
    {
      rule: `size(self.metadata.name) <= ${MAX_CLUSTER_NAME} && self.metadata.name.matches('^[a-z][-a-z0-9]*$')`,
      message: `metadata.name must start with a letter, hold no dot and have at most ${MAX_CLUSTER_NAME} characters`,
    },
    {
      rule: `!has(self.spec) || !has(self.spec.pools) || self.spec.pools.all(p, size(self.metadata.name) + size(p.name) <= ${MAX_CLUSTER_AND_POOL_NAME})`,
      message: `metadata.name and the name of a pool have at most ${MAX_CLUSTER_AND_POOL_NAME} characters together`,
    },
  ],
  columns: [
    ...readyColumns,
    { name: 'Compute', type: 'integer', jsonPath: '.status.readyReplicas' },
    { name: 'Endpoint', type: 'string', jsonPath: '.status.endpoint' },
    ...trailingColumns,
  ],
  scale: {
    specReplicasPath: '.spec.compute.replicas',
    statusReplicasPath: '.status.replicas',
    labelSelectorPath: '.status.selector',
  },
};
