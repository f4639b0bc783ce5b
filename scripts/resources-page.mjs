import { customResourceDefinition, schemaOf } from '../dist/crds/definitions.js';
import { API_VERSION, KINDS, SQL_KINDS } from '../dist/crds/resources.js';

const cell = (text) => text.replaceAll('|', '\\|').replaceAll('<', '&lt;');

function typeOf(schema) {
  if (schema.enum) return schema.enum.map((value) => `\`${value}\``).join(', ');
  if (schema['x-kubernetes-int-or-string']) return 'integer or string';
  if (schema.items) return `list of ${typeOf(schema.items)}s`;
  if (schema.additionalProperties) return 'map';
  if (schema.maximum !== undefined) return `integer, ${schema.minimum} to ${schema.maximum}`;
  return schema.type;
}

function* rows(schema, path) {
  for (const [name, field] of Object.entries(schema.properties ?? {})) {
    const shown = field.default !== undefined && field.type !== 'object' ? `\`${field.default}\`` : '';
    const byDefault = schema.required?.includes(name) ? 'required' : shown;
    yield `| \`${path}${name}\` | ${typeOf(field)} | ${byDefault} | ${cell(field.description)} |`;
    if (name === 'conditions' || name === 'applied' || name.endsWith('Ref')) continue;
    yield* rows(field.items ?? field, `${path}${name}${field.items ? '[]' : ''}.`);
  }
}

function table(schema, path) {
  return ['| field | type | default | meaning |', '| --- | --- | --- | --- |', ...rows(schema, path)].join('\n');
}

function section(kind) {
  const { description, properties } = schemaOf(kind);
  const [shortName] = customResourceDefinition(kind).spec.names.shortNames;
  return `## ${kind}\n\n${description} Short name: \`${shortName}\`.\n\n${table(properties.spec, 'spec.')}`;
}

export function resourcesPage() {
  const parts = [
    '<!-- Written by `npm run generate` from crds/. -->\n# Resources',
    `Every kind is in \`${API_VERSION}\`. \`kubectl explain\` shows the same text, and \`kubectl get weir\` lists them all.
A field that ends in \`Ref\` takes \`{ name }\`, or \`{ name, key }\` where it reads one value.
[Operations](operations.md) explains the conditions.`,
    ...KINDS.map(section),
    `## Status of a StreamingCluster\n\n${table(schemaOf('StreamingCluster').properties.status, 'status.')}`,
    `## Status of the other kinds\n\n${table(schemaOf(SQL_KINDS[0]).properties.status, 'status.')}`,
  ];
  return `${parts.join('\n\n')}\n`;
}
