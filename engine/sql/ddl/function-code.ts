import type { FunctionObject } from '../../plan/catalog.js';
import { BOOLEAN, INTERVAL } from '../../types/data-type.js';
import type { Interval } from '../../types/datum.js';
import { intervalSpan } from '../../types/interval.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import { invalidFunction } from '../../udf/errors.js';
import { checkedJavaScript } from '../../udf/javascript/functions.js';
import {
  DEFAULT_LIMITS,
  type Limits,
  MAX_MEMORY_BYTES,
  MAX_TIMEOUT_MS,
  MIB,
  MIN_MEMORY_BYTES,
} from '../../udf/limits.js';
import { readLink } from '../../udf/link.js';
import { buildRust } from '../../udf/rust/build.js';
import { completeSource } from '../../udf/rust/source.js';
import { checkedWasm } from '../../udf/wasm/functions.js';
import { signatureOf } from '../../udf/wasm/signatures.js';
import { located } from '../binder/coercion.js';
import { atToken } from '../parser/ast.js';
import type { CreateFunction } from '../parser/index.js';
import type { Draft } from './draft.js';
import { Options } from './options.js';
import { requireRight } from './users.js';

// The code of a function that runs in a sandbox: where it comes from, and whether it fits the declaration.

const BUILD_HINT = 'Compile it with "weir udf build FILE.rs", and create the function with LANGUAGE wasm.';

export function languageOf({ language, using }: CreateFunction): FunctionObject['language'] {
  const name = language?.name ?? (using ? 'wasm' : undefined);
  if (name === undefined) throw invalidFunction('no language specified');
  if (name === 'sql' || name === 'javascript' || name === 'wasm' || name === 'rust') return name;
  throw unsupported(`LANGUAGE ${name}`, { ...atToken(language ?? {}), hint: 'Use sql, javascript, wasm or rust.' });
}

function takeLimits(options: Options): Limits {
  const take = (
    name: string,
    read: (text: string) => number,
    [least, most]: number[],
    range: string,
  ): number | undefined => {
    const option = options.take(name);
    if (!option) return undefined;
    const value = located(option.location, () => read(String(option.value)));
    if (value >= least && value <= most) return value;
    throw new SqlError('22023', `option "${name}" must be from ${range}`, atToken(option));
  };
  const milliseconds = (text: string): number => Number(intervalSpan(parseDatum(text, INTERVAL) as Interval)) / 1000;
  const bytes = (text: string): number => {
    const [, count, unit] = /^(\d+) ?([MG])(?:B|iB?)$/i.exec(text) ?? [];
    return Number(count) * MIB * (unit?.toUpperCase() === 'G' ? 1024 : 1);
  };
  return {
    timeoutMs: take('timeout', milliseconds, [10, MAX_TIMEOUT_MS], "'10ms' to '4s'") ?? DEFAULT_LIMITS.timeoutMs,
    memoryBytes:
      take('memory_limit', bytes, [MIN_MEMORY_BYTES, MAX_MEMORY_BYTES], "'16MB' to '1GB'") ??
      DEFAULT_LIMITS.memoryBytes,
  };
}

function takeFlag(options: Options, name: string): boolean {
  const option = options.take(name);
  return option !== undefined && located(option.location, () => parseDatum(String(option.value), BOOLEAN) === true);
}

function decodeBase64(text: string): Uint8Array {
  if (/[^A-Za-z0-9+/=\s]/.test(text)) throw new SqlError('22023', 'USING BASE64 has a character that is not base64');
  return Buffer.from(text, 'base64');
}

async function withModule(
  declared: FunctionObject,
  { using, body }: CreateFunction,
  draft: Draft,
): Promise<FunctionObject> {
  if (!using || body !== undefined)
    throw invalidFunction('LANGUAGE wasm takes its module by USING BASE64 or USING LINK');
  // The statement is kept without what is stored anyway, or may be a credential.
  const definition = declared.definition.replace(using.value, () =>
    using.kind === 'base64' ? '…' : using.value.replace(/\?.*/, '?[REDACTED]'),
  );
  if (using.kind === 'base64') return checkedWasm({ ...declared, definition }, decodeBase64(using.value));
  requireRight(draft, 'superuser', 'read a link from the server; use USING BASE64');
  const { isOffline, filesRoot } = draft.context;
  return isOffline ? declared : checkedWasm({ ...declared, definition }, await readLink(using.value, filesRoot));
}

async function compiled(declared: FunctionObject, draft: Draft): Promise<FunctionObject> {
  if (declared.form === 'aggregate') throw unsupported('an aggregate in Rust', { hint: 'Use LANGUAGE javascript.' });
  const library = completeSource(declared.body, { name: declared.name, signature: signatureOf(declared) });
  if (draft.context.isOffline) return declared;
  const cargo = process.env.WEIR_CARGO;
  if (!cargo) throw new SqlError('0A000', 'this server has no Rust toolchain for LANGUAGE rust', { hint: BUILD_HINT });
  // The compiler runs outside any sandbox, and include_bytes! reads the server's files.
  requireRight(draft, 'superuser', 'compile Rust on the server; use "weir udf build"');
  return checkedWasm(declared, await buildRust(library, { cargo }));
}

/** Completes the declaration of a function in any language but SQL. */
export async function withCode(given: FunctionObject, syntax: CreateFunction, draft: Draft): Promise<FunctionObject> {
  const { language, form } = given;
  const options = new Options(syntax.options, draft.context);
  const declared = { ...given, limits: takeLimits(options) };
  if (takeFlag(options, 'async')) throw unsupported('an async function', { detail: 'Functions have no network.' });
  if (language === 'javascript' && form === 'scalar' && takeFlag(options, 'batch')) declared.batch = true;
  options.requireNoMore();
  if (draft.context.isOffline && (syntax.using?.value ?? syntax.body) === '') return declared;
  if (language === 'wasm') return withModule(declared, syntax, draft);
  if (syntax.using || syntax.body === undefined) throw invalidFunction(`LANGUAGE ${language} takes its code by AS`);
  return language === 'rust' ? compiled(declared, draft) : checkedJavaScript(declared);
}
