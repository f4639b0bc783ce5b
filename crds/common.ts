import type { Static, TObject } from 'typebox';
import {
  choice,
  flag,
  identifier,
  immutable,
  integer,
  list,
  nameRef,
  object,
  optional,
  POOL_PATTERN,
  type Rule,
  text,
} from './schema.js';

export interface PrinterColumn {
  name: string;
  type: 'string' | 'integer' | 'date';
  jsonPath: string;
  /** 1 shows it only under `-o wide`. */
  priority?: number;
}

/** All that a CustomResourceDefinition says of a kind. */
export interface KindDefinition {
  description: string;
  shortName: string;
  spec: TObject;
  status: TObject;
  /** Rules over the whole resource, which may read `metadata.name`. */
  rules: Rule[];
  columns: PrinterColumn[];
  scale?: { specReplicasPath: string; statusReplicasPath: string; labelSelectorPath: string };
}

const condition = object('One aspect of the state.', {
  type: text('The aspect, such as Ready.'),
  status: choice('Whether it holds.', ['True', 'False', 'Unknown']),
  reason: text('The cause, in one word.'),
  message: text('The cause, in a sentence.'),
  observedGeneration: optional(integer('The generation it speaks of.', { format: 'int64' })),
  lastTransitionTime: text('When its status last changed.', { format: 'date-time' }),
});
export type Condition = Static<typeof condition>;

export const commonStatus = {
  observedGeneration: optional(integer('The generation that this status describes.', { format: 'int64' })),
  conditions: optional(
    list('Ready is True once all that the spec asks for is in place.', condition, {
      'x-kubernetes-list-type': 'map',
      'x-kubernetes-list-map-keys': ['type'],
    }),
  ),
};

export const lastReschedule = optional(
  object('The last barrier that moved vnodes.', {
    epoch: integer('The epoch it committed.', { format: 'int64' }),
    movedVnodes: integer('The vnodes that changed owner, summed over fragments.'),
  }),
);

export const readyColumns: PrinterColumn[] = [
  { name: 'Ready', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].status' },
  { name: 'Reason', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].reason' },
];

export const trailingColumns: PrinterColumn[] = [
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  { name: 'Message', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].message', priority: 1 },
];

/** The fields of every kind that stands for an SQL object. */
export const objectSpec = {
  clusterRef: nameRef('The StreamingCluster that holds the object. It cannot be changed.'),
  name: optional(
    identifier('The SQL name, case kept. By default metadata.name with "_" for "-" and ".". It cannot be changed.'),
  ),
  schema: identifier('The SQL schema, which is created if need be. It cannot be changed.', { default: 'public' }),
  adopt: optional(flag('Take over an object of this name that this resource did not make.')),
};

export const objectRules: Rule[] = [immutable('clusterRef'), immutable('name'), immutable('schema')];

export const sqlNameRule: Rule = {
  rule: 'has(self.spec.name) || size(self.metadata.name) <= 63',
  message: 'an SQL name has at most 63 characters: shorten metadata.name or set spec.name',
};

export function deletionPolicy(description: string, more = {}): ReturnType<typeof choice<'Delete' | 'Retain'>> {
  return choice(description, ['Delete', 'Retain'], more);
}

export function poolName(description: string): ReturnType<typeof text> {
  return text(description, { pattern: POOL_PATTERN, maxLength: 32 });
}

/** The fields of every kind that runs as a job. */
export const jobSpec = {
  parallelism: integer('Actors a fragment. 0 follows the cluster: one for each slot of each pod.', {
    minimum: 0,
    maximum: 256,
    default: 0,
  }),
  pool: optional(poolName("One of the cluster's spec.pools, to run in. A change moves it with no restart.")),
  suspend: optional(flag('Stops this job alone. Its data stays, and it catches up once this is unset.')),
};

const applied = object('What was last sent to the cluster. For the operator alone.', {
  id: optional(integer('The id in the catalog; absent while the object is being created.', { format: 'int64' })),
  hash: text('A digest of the definition.'),
  fixed: optional(list('Digests of the parts that cannot be changed in place.', text('A digest.'))),
  secrets: optional(text('A digest of the versions of the Secrets in use, not of their contents.')),
});
export type Applied = Static<typeof applied>;

export const objectStatus = object('What the operator last saw.', {
  ...commonStatus,
  sqlName: optional(text('The name to use in SQL.')),
  parallelism: optional(integer('The actors of its widest fragment.')),
  selector: optional(text('Selects the compute pods, for the scale subresource.')),
  backfill: optional(
    object('Present while the object, or its replacement, reads the rows that came before it.', {
      percent: integer('The share done.'),
      rows: optional(integer('The rows read so far.', { format: 'int64' })),
    }),
  ),
  lastReschedule,
  applied: optional(applied),
});
export type ObjectStatus = Static<typeof objectStatus>;

export const clusterColumn: PrinterColumn = { name: 'Cluster', type: 'string', jsonPath: '.spec.clusterRef.name' };

export function sqlText(description: string, maxLength = 4096): ReturnType<typeof text> {
  return text(description, { minLength: 1, maxLength });
}

export const MAX_CODE_LENGTH = 1_000_000;
