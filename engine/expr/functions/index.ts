import type { FunctionDefinition } from '../definition.js';
import { ARRAY_FUNCTIONS } from './arrays.js';
import { BYTE_FUNCTIONS } from './bytes.js';
import { DATETIME_FUNCTIONS } from './datetime.js';
import { EXTRACT_FUNCTIONS } from './extract.js';
import { FORMATTING_FUNCTIONS } from './formatting.js';
import { INTERNAL_FUNCTIONS } from './internal.js';
import { JSON_FUNCTIONS } from './json.js';
import { MATHS_FUNCTIONS } from './maths.js';
import { NUMBER_FUNCTIONS } from './numbers.js';
import { NUMERIC_FUNCTIONS } from './numeric.js';
import { PATTERN_FUNCTIONS } from './patterns.js';
import { SYSTEM_FUNCTIONS } from './system.js';
import { TEXT_FUNCTIONS } from './text.js';
import { TO_CHAR_FUNCTIONS } from './to-char.js';

/** Every function and operator. Among overloads that fit equally well, the first wins. */
export function allFunctions(): FunctionDefinition[] {
  return [
    NUMBER_FUNCTIONS,
    MATHS_FUNCTIONS,
    NUMERIC_FUNCTIONS,
    TEXT_FUNCTIONS,
    PATTERN_FUNCTIONS,
    BYTE_FUNCTIONS,
    DATETIME_FUNCTIONS,
    ARRAY_FUNCTIONS,
    JSON_FUNCTIONS,
    FORMATTING_FUNCTIONS,
    EXTRACT_FUNCTIONS,
    TO_CHAR_FUNCTIONS,
    SYSTEM_FUNCTIONS,
    INTERNAL_FUNCTIONS,
  ].flat();
}
