import { streamingCluster } from './cluster.js';
import type { KindDefinition } from './common.js';
import { streamFunction } from './function.js';
import { GROUP, type Kind, pluralOf, VERSION } from './resources.js';
import type { Rule } from './schema.js';
import { streamSink } from './sink.js';
import { streamSource } from './source.js';
import { materializedView } from './view.js';

const definitions: Record<Kind, KindDefinition> = {
  StreamingCluster: streamingCluster,
  StreamSource: streamSource,
  StreamFunction: streamFunction,
  MaterializedView: materializedView,
  StreamSink: streamSink,
};

/** The keywords of a structural schema that code here reads. */
export interface Schema {
  type?: string;
  description?: string;
  default?: unknown;
  enum?: string[];
  required?: string[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
  items?: Schema;
  'x-kubernetes-validations'?: Rule[];
  'x-kubernetes-int-or-string'?: boolean;
  'x-kubernetes-list-map-keys'?: string[];
}

/** The schema of a whole resource, as plain JSON. */
export function schemaOf(kind: Kind): Schema {
  const { description, spec, status, rules } = definitions[kind];
  const schema = {
    type: 'object',
    description,
    ...('default' in spec ? {} : { required: ['spec'] }),
    properties: {
      apiVersion: { type: 'string' },
      kind: { type: 'string' },
      metadata: { type: 'object' },
      spec,
      status,
    },
    'x-kubernetes-validations': rules,
  };
  return JSON.parse(JSON.stringify(schema));
}

export function customResourceDefinition(kind: Kind): object {
  const { shortName, columns, scale } = definitions[kind];
  const plural = pluralOf(kind);
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: {
      name: `${plural}.${GROUP}`,
      // Deleting a CRD deletes every resource of its kind, so `helm uninstall` must leave them.
      annotations: { 'helm.sh/resource-policy': 'keep' },
    },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: { kind, plural, singular: kind.toLowerCase(), shortNames: [shortName], categories: ['weir'] },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          subresources: { status: {}, scale },
          additionalPrinterColumns: columns,
          schema: { openAPIV3Schema: schemaOf(kind) },
        },
      ],
    },
  };
}
