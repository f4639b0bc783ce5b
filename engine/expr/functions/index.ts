import type { FunctionDefinition } from '../definition.js';
import { ARRAY_FUNCTIONS } from './arrays.js';
import { BYTE_FUNCTIONS } from './bytes.js';
import { CRYPTO_FUNCTIONS } from './crypto.js';
import { DATETIME_FUNCTIONS } from './datetime.js';
import { EXTRACT_FUNCTIONS } from './extract.js';
import { FORMATTING_FUNCTIONS } from './formatting.js';
import { INTERNAL_FUNCTIONS } from './internal.js';
import { JSON_FUNCTIONS } from './json.js';
import { JSON_RECORD_FUNCTIONS } from './json-records.js';
import { JSON_TEXT_FUNCTIONS } from './json-text.js';
import { JSONPATH_FUNCTIONS } from './jsonpath.js';
import { MATHS_FUNCTIONS } from './maths.js';
import { NUMBER_FUNCTIONS } from './numbers.js';
import { NUMERIC_FUNCTIONS } from './numeric.js';
import { PATTERN_FUNCTIONS } from './patterns.js';
import { REGEXP_FUNCTIONS } from './regexps.js';
import { SYSTEM_FUNCTIONS } from './system.js';
import { TEXT_FUNCTIONS } from './text.js';
import { TO_CHAR_FUNCTIONS } from './to-char.js';

/** Every function and operator. */
export function allFunctions(): FunctionDefinition[] {
  return [
    NUMBER_FUNCTIONS,
    MATHS_FUNCTIONS,
    NUMERIC_FUNCTIONS,
    TEXT_FUNCTIONS,
    PATTERN_FUNCTIONS,
    REGEXP_FUNCTIONS,
    BYTE_FUNCTIONS,
    CRYPTO_FUNCTIONS,
    DATETIME_FUNCTIONS,
    ARRAY_FUNCTIONS,
    JSON_FUNCTIONS,
    JSON_TEXT_FUNCTIONS,
    JSON_RECORD_FUNCTIONS,
    JSONPATH_FUNCTIONS,
    FORMATTING_FUNCTIONS,
    EXTRACT_FUNCTIONS,
    TO_CHAR_FUNCTIONS,
    SYSTEM_FUNCTIONS,
    INTERNAL_FUNCTIONS,
  ].flat();
}
