import { invalidFunction } from '../errors.js';

// Just enough reading of Rust to put the crate's attribute on functions that lack it.

/** Imported by a glob, which gives way to the source's own imports. The derive of a struct with a list names Arc. */
const PRELUDE = `
mod weir_prelude { #[allow(unused_imports)] pub use {arrow_udf::{function, types::*}, std::sync::Arc}; }
#[allow(unused_imports)] use weir_prelude::*;
`;
const NOT_CODE = /\/\/.*|\/\*[\s\S]*?\*\/|\br(#*)"[\s\S]*?"\1|"(?:\\[\s\S]|[^\\"])*"|'(?:\\.[^']*|[^\\'])'/gu;
const TYPES = new Map([
  ['bool', 'boolean'],
  ['i16', 'int16'],
  ['i32', 'int32'],
  ['i64', 'int64'],
  ['f32', 'float32'],
  ['f64', 'float64'],
  ['Decimal', 'decimal'],
  ['NaiveDate', 'date32'],
  ['NaiveTime', 'time64'],
  ['NaiveDateTime', 'timestamp'],
  ['Interval', 'interval'],
  ['Value', 'json'],
  ['str', 'string'],
  ['String', 'string'],
  ['[u8]', 'binary'],
  ['Vec<u8>', 'binary'],
  ['StringArray', 'string[]'],
]);

interface RustFunction {
  name: string;
  at: number;
  isPublic: boolean;
  /** From its parameters to its body. */
  head: string;
}

function topLevelFunctions(code: string): RustFunction[] {
  const found: RustFunction[] = [];
  let depth = 0;
  for (const match of code.matchAll(/[{}]|\b(pub(?:\s*\([^)]*\))?\s+)?(?:const\s+)?fn\s+(\w+)\b[^({]*(\([^{}]*)/g)) {
    if (match[2] === undefined) depth += match[0] === '{' ? 1 : -1;
    else if (depth === 0) found.push({ name: match[2], at: match.index, isPublic: !!match[1], head: match[3] });
  }
  return found;
}

/** Splits at the commas that are in no brackets. */
function split(list: string): string[] {
  const parts = [''];
  let depth = 0;
  for (const letter of list) {
    depth += Number('<(['.includes(letter)) - Number('>)]'.includes(letter));
    if (letter === ',' && depth === 0) parts.push('');
    else parts[parts.length - 1] += letter;
  }
  return parts.filter((part) => part.trim() !== '');
}

function abiType(rust: string): string | undefined {
  const type = rust.replace(/\+?\s*'\w+|&|\w+::|\s/g, '');
  const wrapped = /^(?:Option|Result|Box|implAsRef)<(.*)>$/.exec(type);
  if (wrapped) return abiType(split(wrapped[1])[0] ?? '');
  if (TYPES.has(type)) return TYPES.get(type);
  const [, rows, listed, slice] = /^(?:implIterator<Item=(.*)>|Vec<(.*)>|\[(.*)\])$/.exec(type) ?? [];
  const inner = (rows ?? listed ?? slice) && abiType(rows ?? listed ?? slice);
  return inner ? (rows ? `setof ${inner}` : `${inner}[]`) : undefined;
}

function inferSignature({ name, head }: RustFunction): string | undefined {
  const [, parameters, result] = /^\((.*)\)\s*->(.*)$/s.exec(head) ?? [];
  if (result === undefined) return undefined;
  const types = [...split(parameters).map((each) => abiType(each.slice(each.indexOf(':') + 1))), abiType(result)];
  return types.includes(undefined) ? undefined : `${name}(${types.slice(0, -1).join(', ')}) -> ${types.at(-1)}`;
}

/**
 * The crate's lib.rs, with the source's own line numbers. If the source has no `#[function]`, the declared function gets
 * one; with no declaration, each function of plain types does, or each such public one if any is public.
 */
export function completeSource(source: string, declared?: { name: string; signature: string }): string {
  const code = source.replace(NOT_CODE, (text) => ' '.repeat(text.length));
  if (/#\s*\[\s*(arrow_udf::)?function\b/.test(code)) return source + PRELUDE;
  const all = topLevelFunctions(code);
  const offered = all.filter(({ name, isPublic }) =>
    declared ? name === declared.name : isPublic || !all.some((other) => other.isPublic),
  );
  let completed = source;
  for (const each of offered.toReversed()) {
    const signature = declared?.signature ?? inferSignature(each);
    if (signature && !signature.includes('struct<'))
      completed = `${completed.slice(0, each.at)}#[function(${JSON.stringify(signature)})] ${completed.slice(each.at)}`;
  }
  if (completed !== source) return completed + PRELUDE;
  const wanted = declared ? `function ${declared.name}` : 'function';
  throw invalidFunction(`the source has no ${wanted} of plain types, and none with #[function]`, {
    hint: 'A function that returns a struct needs one, such as #[function("key_value(varchar) -> struct KeyValue")].',
  });
}
