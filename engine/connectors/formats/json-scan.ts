/** Steps over JSON in bytes. Each function gives the position behind what it read, or -1 where that is not JSON. */

import { bytesOf } from '../../chunk/bytes.js';

export const OPEN_BRACE = 0x7b;
export const NEWLINE = 0x0a;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const MAX_DEPTH = 1000;

/** The first quote, backslash or control character at or after `from`; `end` if there is none. */
function plainTextEnd(view: DataView, from: number, end: number): number {
  let at = from;
  // Four bytes at a time: x - 1 borrows into the top bit of a byte that was zero.
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true);
    const found =
      (((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101) | (word - 0x20202020)) &
      ~word &
      0x80808080;
    if (found !== 0) return at + ((31 - Math.clz32(found & -found)) >> 3);
  }
  for (; at < end; at++) {
    const byte = view.getUint8(at);
    if (byte === QUOTE || byte === BACKSLASH || byte < 0x20) break;
  }
  return at;
}

/** Where records are lines, a newline is no space. */
export function skipSpace(view: DataView, from: number, end: number, isLine: boolean): number {
  let at = from;
  for (; at < end; at++) {
    const byte = view.getUint8(at);
    if (byte !== 0x20 && byte !== 0x09 && byte !== 0x0d && (byte !== NEWLINE || isLine)) break;
  }
  return at;
}

/** From inside a string. What an escape means is left to whoever decodes it. */
export function skipString(view: DataView, from: number, end: number): number {
  for (let at = plainTextEnd(view, from, end); at < end; at = plainTextEnd(view, at + 2, end)) {
    const byte = view.getUint8(at);
    if (byte === QUOTE) return at + 1;
    if (byte !== BACKSLASH || at + 1 === end || view.getUint8(at + 1) < 0x20) break;
  }
  return -1;
}

function skipDigits(view: DataView, from: number, end: number): number {
  let at = from;
  while (at < end && (view.getUint8(at) - 0x30) >>> 0 < 10) at++;
  return at === from ? -1 : at;
}

function skipNumber(view: DataView, from: number, end: number): number {
  const first = view.getUint8(from) === 0x2d ? from + 1 : from;
  let at = skipDigits(view, first, end);
  if (at < 0 || (at > first + 1 && view.getUint8(first) === 0x30)) return -1;
  if (at < end && view.getUint8(at) === 0x2e) at = skipDigits(view, at + 1, end);
  if (at < 0 || at + 1 >= end || (view.getUint8(at) | 0x20) !== 0x65) return at;
  const sign = view.getUint8(at + 1);
  return skipDigits(view, sign === 0x2b || sign === 0x2d ? at + 2 : at + 1, end);
}

const wordOf = (text: string): number => Buffer.from(text).readInt32LE();
const [NULL, TRUE, ALSE] = ['null', 'true', 'alse'].map(wordOf);

/** From a member's name to its value. */
export function skipName(view: DataView, from: number, end: number, isLine: boolean): number {
  if (from >= end || view.getUint8(from) !== QUOTE) return -1;
  const nameEnd = skipString(view, from + 1, end);
  if (nameEnd < 0) return -1;
  const colon = skipSpace(view, nameEnd, end, isLine);
  return colon < end && view.getUint8(colon) === 0x3a ? skipSpace(view, colon + 1, end, isLine) : -1;
}

export function skipValue(view: DataView, from: number, end: number, isLine: boolean, depth = 1): number {
  if (from < 0 || from >= end) return -1;
  const first = view.getUint8(from);
  if (first === QUOTE) return skipString(view, from + 1, end);
  if (first < 0x5b) return skipNumber(view, from, end);
  if (first === 0x5b || first === OPEN_BRACE) return skipContainer(view, from, end, isLine, depth);
  if (first === 0x66) return from + 5 <= end && view.getInt32(from + 1, true) === ALSE ? from + 5 : -1;
  const word = from + 4 <= end ? view.getInt32(from, true) : 0;
  return word === NULL || word === TRUE ? from + 4 : -1;
}

function skipContainer(view: DataView, from: number, end: number, isLine: boolean, depth: number): number {
  const close = view.getUint8(from) + 2;
  let at = skipSpace(view, from + 1, end, isLine);
  if (at < end && view.getUint8(at) === close) return at + 1;
  while (depth < MAX_DEPTH) {
    at = skipValue(view, close === 0x7d ? skipName(view, at, end, isLine) : at, end, isLine, depth + 1);
    if (at < 0) break;
    at = skipSpace(view, at, end, isLine);
    const mark = at < end ? view.getUint8(at) : 0;
    if (mark === close) return at + 1;
    if (mark !== 0x2c) break;
    at = skipSpace(view, at + 1, end, isLine);
  }
  return -1;
}

/** An object's members, unparsed. Nothing if it is no object. */
export function membersIn(json: Buffer): Map<string, Buffer> | undefined {
  const { view } = bytesOf(json);
  const end = json.length;
  const members = new Map<string, Buffer>();
  let at = skipSpace(view, 0, end, false);
  for (let mark = '{'; at >= 0 && json[at] === mark.charCodeAt(0); mark = ',') {
    const name = skipSpace(view, at + 1, end, false);
    const start = skipName(view, name, end, false);
    const stop = start < 0 ? -1 : skipValue(view, start, end, false);
    if (stop < 0) break;
    members.set(json.toString('utf8', name + 1, skipString(view, name + 1, end) - 1), json.subarray(start, stop));
    at = skipSpace(view, stop, end, false);
    if (json[at] === 0x7d && skipSpace(view, at + 1, end, false) === end) return members;
  }
  return undefined;
}
