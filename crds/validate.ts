/** What the API server does to a resource at apply, done offline: defaults, the schema, then the CEL rules. */
import { evaluate } from '@marcbachmann/cel-js';
import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import { didYouMean } from '../engine/types/suggest.js';
import { type Schema, schemaOf } from './definitions.js';
import { type FieldPath, formatPath } from './field-path.js';
import type { Kind } from './resources.js';
import { DURATION_PATTERN, MEMORY_PATTERN, POOL_PATTERN, QUANTITY_PATTERN } from './schema.js';

export interface Violation {
  path: FieldPath;
  message: string;
}

type Fields = Record<string, unknown>;

const NAME_PATTERN = '^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$';
const PATTERN_NAMES = new Map([
  [DURATION_PATTERN, 'a duration such as 250ms, 30s or 5m'],
  [QUANTITY_PATTERN, 'a quantity such as 500m or 2Gi'],
  [MEMORY_PATTERN, 'a size such as 64Mi or 1Gi'],
  [POOL_PATTERN, 'lower-case letters, digits and "-", beginning with a letter'],
  [NAME_PATTERN, 'lower-case letters, digits, "-" and "."'],
]);
const TYPE_NAMES = new Map([
  ['object', 'a map'],
  ['array', 'a list'],
  ['integer', 'a whole number'],
  ['boolean', 'true or false'],
  ['string', 'a string'],
]);

const strings = { type: 'object', additionalProperties: { type: 'string' } };
const name = { type: 'string', pattern: NAME_PATTERN, maxLength: 253 };
/** Those that `kubectl get -o yaml` prints are let through, and ignored. */
const SERVER_FIELDS = [
  'uid',
  'resourceVersion',
  'generation',
  'creationTimestamp',
  'finalizers',
  'ownerReferences',
  'managedFields',
];
const metadata: Schema = {
  type: 'object',
  required: ['name'],
  properties: {
    name,
    namespace: name,
    labels: strings,
    annotations: strings,
    ...Object.fromEntries(SERVER_FIELDS.map((field) => [field, {}])),
  },
};

const ajv = new Ajv({
  allErrors: true,
  useDefaults: true,
  strict: false,
  validateFormats: false,
  validateSchema: false,
  verbose: true,
  code: { optimize: false },
});
const compiled = new Map<Kind, { schema: Schema; check: ValidateFunction }>();

function forAjv(schema: Schema): void {
  if (schema['x-kubernetes-int-or-string']) Object.assign(schema, { type: ['integer', 'string'] });
  if (schema.properties) schema.additionalProperties = false;
  for (const child of [...Object.values(schema.properties ?? {}), schema.items, schema.additionalProperties]) {
    if (typeof child === 'object') forAjv(child);
  }
}

function compile(kind: Kind): { schema: Schema; check: ValidateFunction } {
  let entry = compiled.get(kind);
  if (!entry) {
    const schema = schemaOf(kind);
    schema.properties = { ...schema.properties, metadata, status: {} };
    schema.required = ['metadata', ...(schema.required ?? [])];
    forAjv(schema);
    entry = { schema, check: ajv.compile(schema) };
    compiled.set(kind, entry);
  }
  return entry;
}

function describe(error: ErrorObject): Violation {
  const path = error.instancePath
    .split('/')
    .slice(1)
    .map((step) => (/^\d+$/.test(step) ? Number(step) : step.replaceAll('~1', '/').replaceAll('~0', '~')));
  const field = formatPath(path);
  const { params } = error;
  switch (error.keyword) {
    case 'additionalProperties': {
      const known = Object.keys(error.parentSchema?.properties);
      const unknown = params.additionalProperty;
      return { path: [...path, unknown], message: `unknown field "${unknown}"${didYouMean(unknown, known)}` };
    }
    case 'required':
      return { path, message: `${formatPath([...path, params.missingProperty])} is required` };
    case 'type': {
      const types = [params.type].flat().map((type) => TYPE_NAMES.get(type));
      return { path, message: `${field} must be ${types.join(' or ')}` };
    }
    case 'enum': {
      const hint = didYouMean(String(error.data), params.allowedValues);
      return { path, message: `${field} must be one of ${params.allowedValues.join(', ')}${hint}` };
    }
    case 'pattern':
      return {
        path,
        message: `${field} must be ${PATTERN_NAMES.get(params.pattern) ?? `of the form ${params.pattern}`}`,
      };
    case 'minLength':
    case 'minItems':
      return { path, message: `${field} must not be empty` };
    default:
      return { path, message: `${field} ${error.message?.replace('NOT', 'not')}` };
  }
}

/** The API server reads `field:` with no value as absent. */
function pruneNulls(value: unknown): void {
  if (typeof value !== 'object' || value === null) return;
  for (const [key, child] of Object.entries(value)) {
    if (child === null && !Array.isArray(value)) delete (value as Fields)[key];
    else pruneNulls(child);
  }
}

function* brokenRules(schema: Schema, self: unknown, oldSelf: unknown, path: FieldPath): Generator<Violation> {
  if (self === undefined) return;
  for (const { rule, message } of schema['x-kubernetes-validations'] ?? []) {
    if (oldSelf === undefined && rule.includes('oldSelf')) continue;
    if (evaluate(rule, { self, oldSelf })) continue;
    yield { path, message: path.length ? `${formatPath(path)}: ${message}` : message };
  }
  for (const [field, child] of Object.entries(schema.properties ?? {})) {
    yield* brokenRules(child, (self as Fields)[field], (oldSelf as Fields | undefined)?.[field], [...path, field]);
  }
  if (!schema.items) return;
  const [key] = schema['x-kubernetes-list-map-keys'] ?? [];
  const seen = new Set<unknown>();
  for (const [index, item] of (self as Fields[]).entries()) {
    yield* brokenRules(schema.items, item, undefined, [...path, index]);
    if (!key) continue;
    if (seen.has(item[key])) yield { path: [...path, index], message: `${formatPath(path)} has "${item[key]}" twice` };
    seen.add(item[key]);
  }
}

/** Fills the defaults into `manifest` and says what is wrong with it, or with the change from `previous`. */
export function validate(kind: Kind, manifest: object, previous?: object): Violation[] {
  const { schema, check } = compile(kind);
  pruneNulls(manifest);
  if (!check(manifest)) return (check.errors ?? []).map(describe);
  return [...brokenRules(schema, manifest, previous, [])];
}
