import type { FunctionDefinition } from '../definition.js';
import { ABSENT_FEATURE_FUNCTIONS } from './absent-features.js';
import { ARITHMETIC_FUNCTIONS } from './arithmetic.js';
import { ARRAY_FUNCTIONS } from './arrays.js';
import { BYTE_FUNCTIONS } from './bytes.js';
import { CRYPTO_FUNCTIONS } from './crypto.js';
import { DATETIME_FUNCTIONS } from './datetime.js';
import { EXTRACT_FUNCTIONS } from './extract.js';
import { FLOAT_FUNCTIONS } from './floats.js';
import { FORMATTING_FUNCTIONS } from './formatting.js';
import { INTERNAL_FUNCTIONS } from './internal.js';
import { JSON_RECORD_FUNCTIONS } from './json-records.js';
import { JSON_TEXT_FUNCTIONS } from './json-text.js';
import { JSONB_FUNCTIONS } from './jsonb.js';
import { JSONPATH_FUNCTIONS } from './jsonpath.js';
import { NUMERIC_FUNCTIONS } from './numeric.js';
import { PATTERN_FUNCTIONS } from './patterns.js';
import { REGEXP_FUNCTIONS } from './regexps.js';
import { ASSIGNMENT_FUNCTIONS } from './slices.js';
import { SYSTEM_FUNCTIONS } from './system.js';
import { TEXT_FUNCTIONS } from './text.js';
import { TO_CHAR_FUNCTIONS } from './to-char.js';

/** Under the headings of the reference page. */
export const FUNCTIONS_BY_TOPIC: Record<string, FunctionDefinition[][]> = {
  Numbers: [ARITHMETIC_FUNCTIONS, FLOAT_FUNCTIONS, NUMERIC_FUNCTIONS],
  Text: [TEXT_FUNCTIONS],
  Patterns: [PATTERN_FUNCTIONS, REGEXP_FUNCTIONS],
  Bytes: [BYTE_FUNCTIONS],
  'Hashes, ciphers and UUIDs': [CRYPTO_FUNCTIONS],
  'Dates and times': [DATETIME_FUNCTIONS],
  Arrays: [ARRAY_FUNCTIONS],
  JSON: [JSONB_FUNCTIONS, JSON_TEXT_FUNCTIONS, JSON_RECORD_FUNCTIONS],
  'JSON paths': [JSONPATH_FUNCTIONS],
  'Formatting, quoting and NULLs': [FORMATTING_FUNCTIONS],
  'Fields of dates and times': [EXTRACT_FUNCTIONS],
  'Templates for dates and numbers': [TO_CHAR_FUNCTIONS],
  'Sessions and the catalog': [SYSTEM_FUNCTIONS, ABSENT_FEATURE_FUNCTIONS],
};

/** Every function and operator. */
export function allFunctions(): FunctionDefinition[] {
  return [...Object.values(FUNCTIONS_BY_TOPIC).flat(2), ...INTERNAL_FUNCTIONS, ...ASSIGNMENT_FUNCTIONS];
}
