import { readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments } from 'yaml';
import type { FieldPath } from '../../crds/field-path.js';
import {
  API_VERSION,
  GROUP,
  KINDS,
  type Kind,
  type Metadata,
  type SqlResource,
  sqlNameOf,
} from '../../crds/resources.js';
import { validate } from '../../crds/validate.js';
import { messageOf } from '../../engine/types/sql-error.js';
import { didYouMean } from '../../engine/types/suggest.js';
import { digest } from '../digest.js';
import type { Data } from '../platform.js';
import { decode, NOT_DECODABLE } from './text.js';

const MAX_FILE_BYTES = 16 << 20;
const MANIFEST_FILE = /\.ya?ml$/i;
/** Stands for a character that could not be decoded. Unicode assigns it to no text. */
const UNREADABLE = '\uFDD0';

export interface Problem {
  file: string;
  line: number;
  message: string;
  /** The SQL name of the resource that it keeps from loading, as far as that can be told. */
  sqlName?: string;
}

export interface Manifest {
  file: string;
  /** Valid, with its defaults. */
  object: {
    kind: Kind | 'Secret' | 'ConfigMap';
    metadata: Pick<Metadata, 'name' | 'namespace' | 'labels' | 'annotations'>;
    [field: string]: unknown;
  };
  /** The line of a field, or of the nearest one above it. `offset` counts lines into a multi-line text. */
  lineOf(path: FieldPath, offset?: number): number;
}

/** By file: its text, or why it cannot be read. */
export type Sources = Map<string, string | { error: string }>;

export function formatProblem({ file, line, message }: Problem): string {
  return `${file}:${line}: ${message}`;
}

export function readSources(paths: string[], skipped?: string): Sources {
  const sources: Sources = new Map();
  const seen = new Set<string>();
  const visit = (path: string, isNamed: boolean): void => {
    try {
      const real = realpathSync(path);
      if (seen.has(real) || real === skipped) return;
      seen.add(real);
      const stats = statSync(path);
      if (stats.isDirectory()) {
        // Data files may lie beside the manifests by the thousand, and are passed over without a look.
        const names = readdirSync(path, { withFileTypes: true })
          .filter((entry) => !entry.isFile() || MANIFEST_FILE.test(entry.name))
          .map(({ name }) => name)
          .filter((name) => !name.startsWith('.') && name !== 'node_modules');
        for (const name of names.sort()) visit(join(path, name), false);
      } else if (isNamed || MANIFEST_FILE.test(path)) {
        if (stats.size > MAX_FILE_BYTES) throw new Error(`the file is over the limit of ${MAX_FILE_BYTES >> 20} MiB`);
        sources.set(path, textOf(readFileSync(path)));
      }
    } catch (error) {
      const isMissing = (error as NodeJS.ErrnoException).code === 'ENOENT';
      if (isMissing && !isNamed && !MANIFEST_FILE.test(path)) return;
      sources.set(path, { error: isMissing ? 'no such file or directory' : messageOf(error) });
    }
  };
  for (const path of paths) visit(path, true);
  return sources;
}

function textOf(bytes: Buffer): string {
  // In a code page that cannot be told, comments do no harm.
  const text = decode(bytes, UNREADABLE);
  // Files that were joined end to end keep their byte order marks, and DOS ends a file with Ctrl-Z.
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/^\uFEFF/gm, '')
    .replaceAll('\x1a', '');
}

export function parseSources(sources: Sources): { manifests: Manifest[]; problems: Problem[] } {
  const manifests = new Map<string, Manifest>();
  const problems: Problem[] = [];
  for (const [file, text] of sources) {
    const found = typeof text === 'string' ? parseFile(file, text) : [{ file, line: 1, message: text.error }];
    for (const entry of found) {
      if (!('object' in entry)) {
        problems.push(entry);
        continue;
      }
      const { kind, metadata } = entry.object;
      const key = `${kind}/${metadata.namespace}/${metadata.name}`;
      const first = manifests.get(key);
      if (!first) manifests.set(key, entry);
      else {
        const message = `${kind} "${metadata.name}" is already defined at ${first.file}:${first.lineOf([])}`;
        problems.push({ file, line: entry.lineOf([]), message });
      }
    }
  }
  return { manifests: [...manifests.values()], problems };
}

function* parseFile(file: string, text: string): Generator<Manifest | Problem> {
  const lineCounter = new LineCounter();
  for (const document of parseAllDocuments(text, { lineCounter, merge: true, prettyErrors: false })) {
    const lineAt = (offset: number): number => lineCounter.linePos(offset).line;
    const locate = (path: FieldPath, offset?: number): number => lineOf(document, path, offset, lineAt);
    const [error] = document.errors;
    if (error) {
      yield { file, line: lineAt(error.pos[0]), message: error.message };
      continue;
    }
    try {
      // Through JSON, so that anchors share nothing that defaults would then be written into.
      const json = JSON.stringify(document.toJS() ?? null);
      if (json.includes(UNREADABLE)) throw new Error(NOT_DECODABLE);
      yield* readObject(file, JSON.parse(json), locate);
    } catch (failure) {
      yield { file, line: locate([]), message: messageOf(failure) };
    }
  }
}

function lineOf(
  document: Document,
  path: FieldPath,
  offset: number | undefined,
  lineAt: (at: number) => number,
): number {
  let node: unknown = document.contents;
  let start = document.contents?.range?.[0] ?? 0;
  for (const step of path) {
    const pair = isMap(node)
      ? node.items.find(({ key }) => isScalar(key) && String(key.value) === String(step))
      : undefined;
    const child = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const anchor = pair?.key ?? child;
    if (!isNode(anchor)) return lineAt(start);
    start = anchor.range?.[0] ?? start;
    node = child;
  }
  if (offset === undefined || !isScalar(node) || !node.range) return lineAt(start);
  if (node.type === 'BLOCK_LITERAL') return lineAt(node.range[0]) + offset;
  return lineAt(node.range[0]) + Number(node.type === 'BLOCK_FOLDED');
}

/** For a manifest that may be invalid in any way. */
function sqlNameIn(value: unknown): string | undefined {
  const { metadata, spec } = value as { metadata?: { name?: unknown }; spec?: { name?: unknown } };
  if (typeof spec?.name === 'string') return spec.name;
  return typeof metadata?.name === 'string' ? sqlNameOf({ metadata, spec: {} } as SqlResource) : undefined;
}

function* readObject(file: string, value: unknown, locate: Manifest['lineOf']): Generator<Manifest | Problem> {
  const problem = (path: FieldPath, message: string): Problem => ({ file, line: locate(path), message });
  if (value === null) return;
  const { apiVersion, kind, items, metadata } = value as Record<string, unknown>;
  if (typeof kind === 'string' && kind.endsWith('List') && Array.isArray(items)) {
    for (const [index, item] of items.entries()) {
      yield* readObject(file, item, (path, offset) => locate(['items', index, ...path], offset));
    }
    return;
  }
  const isOurKind = KINDS.includes(kind as Kind);
  const isOurGroup = typeof apiVersion === 'string' && apiVersion.split('/')[0] === GROUP;
  const isData = apiVersion === 'v1' && (kind === 'Secret' || kind === 'ConfigMap');
  if (typeof value !== 'object') yield problem([], 'expected a manifest, with apiVersion and kind');
  else if (kind == null && apiVersion !== undefined) yield problem([], 'missing field "kind"');
  else if (isOurGroup && !isOurKind)
    yield problem(['kind'], `unknown kind "${kind}"${didYouMean(String(kind), KINDS)}`);
  else if (isOurKind && apiVersion !== API_VERSION) yield problem(['apiVersion'], `apiVersion must be ${API_VERSION}`);
  else if (isOurKind || isData) {
    const violations = isData ? [] : validate(kind as Kind, value);
    if (violations.length === 0 && typeof (metadata as Metadata | undefined)?.name !== 'string') {
      violations.push({ path: ['metadata'], message: 'missing field "metadata.name"' });
    }
    for (const { path, message } of violations) yield { ...problem(path, message), sqlName: sqlNameIn(value) };
    if (violations.length > 0) return;
    const object = value as Manifest['object'];
    object.metadata.namespace ??= 'default';
    yield { file, object, lineOf: locate };
  }
}

/** The contents of a Secret or a ConfigMap. */
export function dataOf(object: Manifest['object']): Data {
  const isSecret = object.kind === 'Secret';
  const read = (field: string, encoding: BufferEncoding): [string, Buffer][] =>
    Object.entries(object[field] ?? {}).map(([key, value]) => [key, Buffer.from(String(value), encoding)]);
  const values = new Map([
    ...read(isSecret ? 'data' : 'binaryData', 'base64'),
    ...read(isSecret ? 'stringData' : 'data', 'utf8'),
  ]);
  return { version: digest(...values), values };
}
