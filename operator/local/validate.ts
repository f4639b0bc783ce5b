import { dirname, resolve } from 'node:path';
import { type SqlResource, type StreamingCluster, sqlNameOf } from '../../crds/resources.js';
import { quoteIdentifier } from '../../engine/client/quote.js';
import { loadParser } from '../../engine/sql/parser/index.js';
import { messageOf } from '../../engine/types/sql-error.js';
import { didYouMean } from '../../engine/types/suggest.js';
import { nextRun } from '../cluster/backups.js';
import { define } from '../sql/define.js';
import { type Definition, Refusal } from '../sql/definition.js';
import { refusalFor, type SqlFailure } from '../sql/fragments.js';
import {
  dataOf,
  formatProblem,
  type Manifest,
  type Problem,
  parseSources,
  readSources,
  type Sources,
} from './manifests.js';

/** Binds statements in turn against an empty catalog, and gives the error of each. */
export type Checker = (statements: { sql: string; searchPath: string[] }[]) => Promise<(SqlFailure | undefined)[]>;

interface Item {
  manifest: Manifest;
  resource: SqlResource;
  schema: string;
  /** Absent if its SQL does not parse. */
  definition?: Definition;
}

export async function validateManifests(
  paths: string[],
  check: Checker,
): Promise<{ count: number; problems: string[] }> {
  const { count, problems } = await validateSources(readSources(paths), check);
  if (count + problems.length === 0) problems.push({ file: paths[0], line: 1, message: 'found no manifest of Weir' });
  return { count, problems: problems.map(formatProblem) };
}

export async function validateSources(
  sources: Sources,
  check: Checker,
): Promise<{ count: number; problems: Problem[] }> {
  const { manifests, problems } = parseSources(sources);
  await loadParser();
  const clusterManifests = manifests.filter(({ object }) => object.kind === 'StreamingCluster');
  const clusters = clusterManifests.map(({ object }) => object.metadata);
  const byCluster = new Map<string, Item[]>();
  // A cluster that is itself invalid has been reported, and is not also missing.
  const knowsClusters = problems.length === 0;
  const unloaded = problems.map(({ sqlName }) => sqlName);
  problems.push(...clusterManifests.flatMap(checkSchedule));
  for (const manifest of manifests) {
    if (['StreamingCluster', 'Secret', 'ConfigMap'].includes(manifest.object.kind)) continue;
    const resource = manifest.object as unknown as SqlResource;
    const { namespace } = resource.metadata;
    const { clusterRef, schema } = resource.spec;
    const names = clusters.filter((cluster) => cluster.namespace === namespace).map(({ name }) => name);
    if (knowsClusters && !names.includes(clusterRef.name)) {
      const message = `there is no StreamingCluster "${clusterRef.name}"${didYouMean(clusterRef.name, names)}`;
      problems.push({ file: manifest.file, line: manifest.lineOf(['spec', 'clusterRef']), message });
    }
    const item: Item = { manifest, resource, schema };
    try {
      const resolvePath = (_: SqlResource, path: string): string => resolve(dirname(manifest.file), path);
      item.definition = define(resource, { resolvePath, code: codeOf(resource, manifests) });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      problems.push(problemOf(item, error));
    }
    const key = `${namespace}/${clusterRef.name}`;
    byCluster.set(key, [...(byCluster.get(key) ?? []), item]);
  }
  for (const items of byCluster.values()) problems.push(...(await bind(items, unloaded, check)));
  problems.sort((a, b) => a.file.localeCompare(b.file) || a.line - b.line);
  return { count: manifests.length, problems };
}

function checkSchedule({ file, object, lineOf }: Manifest): Problem[] {
  const schedule = (object.spec as StreamingCluster['spec']).backup?.schedule;
  try {
    if (schedule) nextRun(schedule, new Date());
    return [];
  } catch (error) {
    return [{ file, line: lineOf(['spec', 'backup', 'schedule']), message: messageOf(error) }];
  }
}

function codeOf({ spec, metadata }: SqlResource, manifests: Manifest[]): Buffer | undefined {
  const reference = 'configMapRef' in spec ? spec.configMapRef : undefined;
  const map = manifests.find(
    ({ object }) =>
      object.kind === 'ConfigMap' &&
      object.metadata.name === reference?.name &&
      object.metadata.namespace === metadata.namespace,
  );
  return map && reference && dataOf(map.object).values.get(reference.key);
}

function problemOf({ manifest }: Item, { message, place }: Refusal): Problem {
  return { file: manifest.file, line: manifest.lineOf(place?.path ?? ['spec'], place?.line), message };
}

function inputsOf(item: Item, items: Item[]): Item[] {
  return (item.definition?.inputs ?? []).flatMap(({ schema, name }) => {
    const named = items.filter(({ resource }) => resource.kind !== 'StreamFunction' && sqlNameOf(resource) === name);
    return (
      named.find((other) => other.schema === (schema ?? item.schema)) ??
      named.find((other) => !schema && other.schema === 'public') ??
      []
    );
  });
}

/** Whether it says that one of these is missing. A manifest that does not even parse has no name, and may be any. */
function missesOneOf({ message }: SqlFailure, names: (string | undefined)[]): boolean {
  const missing = /^(?:relation "(?:[^"]*\.)?([^"]*)"|function (?:\S*\.)?(\S*)\(.*) does not exist/.exec(message);
  return missing !== null && names.some((name) => name === undefined || name === (missing[1] ?? missing[2]));
}

/** Inputs first. What depends on something broken is passed over: its error would only repeat the first. */
async function bind(items: Item[], unloaded: (string | undefined)[], check: Checker): Promise<Problem[]> {
  const problems: Problem[] = [];
  const broken = new Set(items.filter(({ definition }) => !definition));
  const ordered = new Set<Item>();
  const visit = (item: Item, trail: Item[]): void => {
    if (ordered.has(item) || broken.has(item)) return;
    if (trail.includes(item)) {
      const cycle = [...trail.slice(trail.indexOf(item)), item];
      const message = `these depend on each other in a cycle: ${cycle.map(({ resource }) => sqlNameOf(resource)).join(' -> ')}`;
      problems.push({ file: item.manifest.file, line: item.manifest.lineOf(['spec', 'query']), message });
      for (const member of cycle) broken.add(member);
      return;
    }
    for (const input of inputsOf(item, items)) visit(input, [...trail, item]);
    if (!broken.has(item)) ordered.add(item);
  };
  for (const item of [...items.filter(({ resource }) => resource.kind === 'StreamFunction'), ...items]) visit(item, []);

  const statements = [...ordered].flatMap((item) => {
    const { create, secrets } = item.definition as Definition;
    const searchPath = [item.schema, 'public'];
    const preparations = [
      `CREATE SCHEMA IF NOT EXISTS ${quoteIdentifier(item.schema)}`,
      ...secrets.map(({ sqlName }) => `CREATE SECRET ${quoteIdentifier(sqlName)} WITH (backend = 'meta') AS ''`),
    ];
    return [
      ...preparations.map((sql) => ({ sql, searchPath, item: undefined })),
      { sql: create.sql, searchPath, item },
    ];
  });
  for (const [index, failure] of (await check(statements)).entries()) {
    const { item } = statements[index];
    if (!item || !failure) continue;
    const faulty = [...unloaded, ...[...broken].map(({ resource }) => sqlNameOf(resource))];
    const isFirst = !inputsOf(item, items).some((input) => broken.has(input)) && !missesOneOf(failure, faulty);
    if (isFirst) problems.push(problemOf(item, refusalFor(failure, item.definition?.create.field)));
    broken.add(item);
  }
  return problems;
}
