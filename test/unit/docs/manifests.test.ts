import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { type Schema, schemaOf } from '../../../crds/definitions.js';
import { API_VERSION, KINDS, type Kind } from '../../../crds/resources.js';
import { validate } from '../../../crds/validate.js';
import { checkStatements } from '../../../engine/sql/offline.js';
import { loadParser } from '../../../engine/sql/parser/index.js';
import { parseSources } from '../../../operator/local/manifests.js';
import { validateManifests } from '../../../operator/local/validate.js';
import { define } from '../../../operator/sql/define.js';

const CHARTS = ['weir-cluster', 'weir-operator'];
const CHART_KINDS = {
  sources: 'StreamSource',
  views: 'MaterializedView',
  sinks: 'StreamSink',
  functions: 'StreamFunction',
};

const pages = ['docs', 'examples', 'charts'].flatMap((folder) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' }).flatMap((name) =>
    name.endsWith('.md') ? join(folder, name) : [],
  ),
);
const blocks = ['README.md', ...pages].flatMap((page) => {
  const text = readFileSync(page, 'utf8');
  return [...text.matchAll(/^( *)```ya?ml\n(.*?)^ *```/gms)].map(({ 1: indent, 2: block, index }) => [
    `${page}:${text.slice(0, index).split('\n').length}`,
    block.replace(new RegExp(`^${indent}`, 'gm'), ''),
  ]);
});

/** Whatever lies outside `path` may be missing. */
function faultsOfPart(kind: string, path: string[], part: object): string[] {
  const fields = path.reduceRight((inner, field) => ({ [field]: inner }), part);
  return validate(kind as Kind, { apiVersion: API_VERSION, kind, metadata: { name: 'example' }, ...fields })
    .filter((fault) => fault.path.length > path.length || /^unknown field|must be/.test(fault.message))
    .map(({ message }) => message);
}

function faultsOfValues(chart: string, values: Record<string, object>): string[] {
  const schema = JSON.parse(readFileSync(`charts/${chart}/values.schema.json`, 'utf8'));
  const check = new Ajv({ strict: false, allErrors: true }).compile(schema);
  check(values);
  const faults = (check.errors ?? []).filter(({ keyword }) => keyword !== 'required');
  const specs = Object.entries(CHART_KINDS).flatMap(([group, kind]) =>
    Object.values(values[group] ?? {}).flatMap((spec) => faultsOfPart(kind, ['spec'], spec)),
  );
  const cluster = faultsOfPart('StreamingCluster', ['spec'], values.cluster ?? {});
  return [...faults.map(({ instancePath, message }) => `${instancePath} ${message}`), ...cluster, ...specs];
}

/** The places in a schema that have one of these fields. */
function placesOf(schema: Schema, fields: string[], path: string[] = []): string[][] {
  const children = Object.entries(schema.properties ?? {}).filter(([name]) => name !== 'status');
  const below = children.flatMap(([name, child]) => placesOf(child, fields, [...path, name]));
  return children.some(([name]) => fields.includes(name)) ? [path, ...below] : below;
}

/** A block without `apiVersion` must be right for some place in some kind, or as the values of a chart. */
function faultsOfExcerpt(block: string): string[] {
  const excerpt = parse(block);
  const named = /^# (\S+)/.exec(block)?.[1];
  const readings = [
    ...KINDS.flatMap((kind) =>
      placesOf(schemaOf(kind), Object.keys(excerpt)).map((path) => ({
        of: kind,
        faults: faultsOfPart(kind, path, parse(block)),
      })),
    ),
    ...CHARTS.map((chart) => ({ of: chart, faults: faultsOfValues(chart, parse(block)) })),
  ];
  const meant = readings.some(({ of }) => of === named) ? readings.filter(({ of }) => of === named) : readings;
  return meant.some(({ faults }) => faults.length === 0) ? [] : meant.flatMap(({ of, faults }) => `${of}: ${faults}`);
}

function faultsOf(block: string): string[] {
  if (!/^apiVersion:/m.test(block)) return faultsOfExcerpt(block);
  const { manifests, problems } = parseSources(new Map([['block', block]]));
  const sqlFaults = manifests.flatMap(({ object }) => {
    try {
      if (Object.values(CHART_KINDS).includes(object.kind)) define(object, { resolvePath: (_, path) => path });
      return [];
    } catch (error) {
      return error.message;
    }
  });
  return [...problems.map(({ message }) => message), ...sqlFaults];
}

beforeAll(loadParser);

test.each(blocks)('the YAML at %s is valid', (_, block) => {
  expect(faultsOf(block)).toEqual([]);
});

test.each(readdirSync('examples').filter((name) => !name.endsWith('.md')))('examples/%s is valid', async (name) => {
  expect((await validateManifests([join('examples', name)], checkStatements)).problems).toEqual([]);
});

test.each([
  ['compute: { replica: 2 }', 'unknown field "replica"'],
  ['kafka: { topic: a }', 'brokers is required'],
  ['# weir-cluster values\nviews: { a: { qeury: x } }', 'unknown field "qeury"'],
  ['nonsense: 1', 'additional properties'],
  [
    `apiVersion: ${API_VERSION}\nkind: MaterializedView\nmetadata: { name: a }\nspec: { clusterRef: { name: a }, query: SELEC }`,
    'syntax error',
  ],
])('a faulty block would be caught: %j', (block, fault) => {
  expect(faultsOf(block).join()).toContain(fault);
});
