import type { FunctionDefinition } from '../definition.js';
import { ARRAY_FUNCTIONS } from './arrays.js';
import { BYTE_FUNCTIONS } from './bytes.js';
import { CRYPTO_FUNCTIONS } from './crypto.js';
import { DATETIME_FUNCTIONS } from './datetime.js';
import { EXTRACT_FUNCTIONS } from './extract.js';
import { FORMATTING_FUNCTIONS } from './formatting.js';
import { INTERNAL_FUNCTIONS } from './internal.js';
import { JSONB_FUNCTIONS } from './jsonb.js';
import { JSON_RECORD_FUNCTIONS } from './json-records.js';
import { JSON_TEXT_FUNCTIONS } from './json-text.js';
import { JSONPATH_FUNCTIONS } from './jsonpath.js';
import { FLOAT_FUNCTIONS } from './floats.js';
import { ARITHMETIC_FUNCTIONS } from './arithmetic.js';
import { NUMERIC_FUNCTIONS } from './numeric.js';
import { PATTERN_FUNCTIONS } from './patterns.js';
import { REGEXP_FUNCTIONS } from './regexps.js';
import { SYSTEM_FUNCTIONS } from './system.js';
import { TEXT_FUNCTIONS } from './text.js';
import { TO_CHAR_FUNCTIONS } from './to-char.js';

/** Every function and operator. */
export function allFunctions(): FunctionDefinition[] {
  return [
    ARITHMETIC_FUNCTIONS,
    FLOAT_FUNCTIONS,
    NUMERIC_FUNCTIONS,
    TEXT_FUNCTIONS,
    PATTERN_FUNCTIONS,
    REGEXP_FUNCTIONS,
    BYTE_FUNCTIONS,
    CRYPTO_FUNCTIONS,
    DATETIME_FUNCTIONS,
    ARRAY_FUNCTIONS,
    JSONB_FUNCTIONS,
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
