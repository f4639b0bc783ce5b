import { Decimal } from '../../types/decimal.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { ordinalSuffix } from './date-template.js';

export interface NumberTemplate {
  /** A field's name in capitals, or for a character that stands for itself the empty name. */
  tokens: { name: string; text: string }[];
  /** The digits before the point and after it, each `9` or `0`. */
  whole: string;
  fraction: string;
  /** The digits after `V`, by which the value is shifted. They are among `whole`. */
  shift: number;
  has(name: string): boolean;
}

const NAMES = 'EEEE|FM|MI|PL|PR|RN|SG|SP|TH|[BCDGLSV]';
const TOKEN = new RegExp(`([09.,]|${NAMES}|${NAMES.toLowerCase()})|"((?:\\\\.|[^"])*)"?|\\\\(")|(.)`, 'gsu');
const SYNONYMS = new Map(Object.entries({ D: '.', G: ',' }));
/** Over the names of a template's fields, each followed by a space. */
const FAULTS: [RegExp, string][] = [
  [/\. .*\. /, 'multiple decimal points'],
  [/PR .*[09] /, 'digits must be ahead of "PR"'],
  [/^(?=.*V )(?=.*\. )/, 'cannot use "V" and decimal point together'],
  [/\bS .*\bS /, 'cannot use "S" twice'],
  [/^(?=.*\b(S|PR) )(?=.*(PL|MI|SG) )|^(?=.*\bS )(?=.*PR )/, 'cannot use "S" or "PR" with another sign'],
  [/EEEE ./, '"EEEE" must be the last pattern used'],
  [/\b(FM|S|PR|MI|PL|SG|RN|V) .*EEEE/, '"EEEE" is incompatible with other formats'],
  [/RN .*RN /, 'cannot use "RN" twice'],
  [/^(?=.*RN )(?=.*(\b(0|S|PR|MI|PL|SG|V)|\.) )/, '"RN" is incompatible with other formats'],
];
const MAX_TEMPLATE_LENGTH = 2000;
const ROMAN = Object.entries({
  M: 1000,
  CM: 900,
  D: 500,
  CD: 400,
  C: 100,
  XC: 90,
  L: 50,
  XL: 40,
  X: 10,
  IX: 9,
  V: 5,
  IV: 4,
  I: 1,
});
const ROMAN_WIDTH = 15;

export function numberTemplate(template: string): NumberTemplate {
  if (template.length > MAX_TEMPLATE_LENGTH)
    throw new SqlError('54000', `a template for a number has at most ${MAX_TEMPLATE_LENGTH} characters`);
  const tokens = [...template.matchAll(TOKEN)].flatMap(([, field, quoted, quote, other]) =>
    field
      ? { name: SYNONYMS.get(field.toUpperCase()) ?? field.toUpperCase(), text: field }
      : Array.from(quoted?.replace(/\\(.)/gsu, '$1') ?? quote ?? other, (text) => ({ name: '', text })),
  );
  const names = tokens.map(({ name }) => name && `${name} `).join('');
  const fault = FAULTS.find(([pattern]) => pattern.test(names));
  if (fault) throw new SqlError('42601', fault[1]);
  const digitsOf = (part = ''): string => part.replace(/[^09]/g, '');
  const [whole, fraction] = names.split('.');
  const present = new Set(tokens.map(({ name }) => name));
  const shift = digitsOf(names.split('V')[1]).replaceAll('0', '').length;
  return { tokens, whole: digitsOf(whole), fraction: digitsOf(fraction), shift, has: (name) => present.has(name) };
}

function roman(value: number): string {
  if (!(value >= 1 && value < 4000)) return '#'.repeat(ROMAN_WIDTH);
  let [text, rest] = ['', value];
  for (const [letters, worth] of ROMAN) for (; rest >= worth; rest -= worth) text += letters;
  return text;
}

/** A number as `to_char` sees it. */
export interface Printable {
  value: Decimal;
  round(value: Decimal, places: number): Decimal;
  /** Of a float: how many digits it surely holds. */
  precision?: number;
  /** Of a float, which keeps its sign when it rounds to zero. */
  isNegative?: boolean;
}

function scientific({ value, round }: Printable, { whole, fraction }: NumberTemplate): string {
  if (!value.isFinite) return ` ${'#'.repeat(whole.length)}.${'#'.repeat(fraction.length + 4)}`;
  const exponent = value.sign === 0 ? 0 : value.digits().length - 1 - value.scale;
  const mantissa = round(new Decimal(value.coefficient, value.digits().length - 1), fraction.length);
  return `${value.sign < 0 ? '' : ' '}${mantissa}e${exponent < 0 ? '-' : '+'}${String(Math.abs(exponent)).padStart(2, '0')}`;
}

/** What each digit and the point of the template shows: a space for a leading blank, nothing for a trimmed zero. */
function cellsOf(digits: string, places: number, { whole, fraction, has }: NumberTemplate): string[] {
  let [before, after = ''] = digits.split('.');
  if (before.length > whole.length) [before, after] = ['#'.repeat(whole.length), '#'.repeat(places)];
  if (has('FM')) after = after.replace(/0+$/, '').padEnd(Math.min(fraction.lastIndexOf('0') + 1, after.length), '0');
  const zeros = whole.includes('0') ? whole.length - whole.indexOf('0') : 0;
  if (before === '0' && zeros === 0 && after !== '') before = '';
  const point = has('.') ? [digits.includes('.') || before.includes('#') ? '.' : ''] : [];
  return [
    ...before.padStart(zeros, '0').padStart(whole.length),
    ...point,
    ...Array.from(fraction, (_, i) => after[i] ?? ''),
  ];
}

/** The signs that stand right before the digits and right after them. */
function signsAround(isNegative: boolean, { tokens, has }: NumberTemplate): [string, string] {
  const blank = has('FM') ? '' : ' ';
  if (has('MI') || has('SG')) return ['', ''];
  if (has('PR')) return isNegative ? ['<', '>'] : [blank, blank];
  if (!has('S')) return [isNegative ? '-' : blank, ''];
  const [sign, place] = [isNegative ? '-' : '+', tokens.findIndex(({ name }) => name === 'S')];
  const point = tokens.findIndex(({ name }) => name === '.');
  const leads = tokens.slice(place, point < 0 ? undefined : point).some(({ name }) => name === '9' || name === '0');
  return leads ? [sign, ''] : ['', sign];
}

export function writeNumber(number: Printable, template: NumberTemplate): string {
  const { tokens, fraction, shift, has } = template;
  if (has('EEEE')) return scientific(number, template);
  const shifted = number.value.multiply(Decimal.parse(`1e${shift}`));
  const spare = (number.precision ?? Infinity) - String(number.round(shifted, 0).abs()).length;
  const places = Math.max(Math.min(fraction.length, spare), 0);
  const rounded = number.round(shifted, places);
  const isNegative = number.isNegative ?? rounded.sign < 0;
  const digits = String(rounded.abs());
  const cells = has('RN') ? [] : cellsOf(digits, places, template);
  const [before, after] = signsAround(isNegative, template);
  const [first, blank] = [cells.findIndex((cell) => cell !== ' '), has('FM') ? '' : ' '];
  let position = 0;
  const write = ({ name, text }: NumberTemplate['tokens'][number]): string => {
    switch (name) {
      case '9':
      case '0':
      case '.': {
        const at = position++;
        return (
          (at === first ? before : '') +
          (cells[at] === ' ' ? blank : (cells[at] ?? '')) +
          (at === cells.length - 1 ? after : '')
        );
      }
      case ',':
        return /[^ .]/.test(cells[position - 1] ?? '') ? ',' : blank;
      case 'L':
        return ' ';
      case 'MI':
        return isNegative ? '-' : blank;
      case 'PL':
        return isNegative ? blank : '+';
      case 'SG':
        return isNegative ? '-' : '+';
      case 'TH':
        return isNegative || has('.') || has('RN') || !/\d/.test(cells.at(-1) ?? '') ? '' : ordinalSuffix(digits, text);
      case 'RN': {
        const numeral = roman(rounded.toNumber()).padStart(has('FM') ? 0 : ROMAN_WIDTH);
        return text === name ? numeral : numeral.toLowerCase();
      }
      default:
        return name ? '' : text;
    }
  };
  return tokens.map(write).join('');
}

function readRoman(text: string): Decimal {
  const numeral = /^\s*([MDCLXVI]*)/.exec(text.toUpperCase())?.[1] ?? '';
  let [value, at] = [0, 0];
  for (const [letters, worth] of ROMAN) for (; numeral.startsWith(letters, at); at += letters.length) value += worth;
  if (roman(value) !== numeral) throw new SqlError('22P02', 'invalid Roman numeral');
  return Decimal.fromInteger(value);
}

/** Each digit of the template takes one character, and passes over what is no part of a number. */
export function readNumber(given: string, { tokens, whole, fraction, shift, has }: NumberTemplate): Decimal {
  if (has('EEEE')) throw unsupported('"EEEE" for input');
  if (has('RN')) return readRoman(given);
  const text = Array.from(given);
  let [at, sign, digits] = [0, '', ''];
  const accept = (pattern: RegExp): string => (at < text.length && pattern.test(text[at]) ? text[at++] : '');
  const readDigit = (isPoint: boolean): void => {
    accept(/ /);
    if (!sign && !isPoint && !/\d/.test(digits)) sign = accept(has('PR') ? /[+<-]/ : /[+-]/);
    const places = digits.split('.')[1]?.length;
    const read = accept(places === fraction.length ? /$^/ : has('.') && places === undefined ? /[\d.]/ : /\d/);
    digits += read;
    const mayEnd = !sign && /\d/.test(digits) && (read ? has('S') : has('MI') || has('PL') || has('SG'));
    const trailing = mayEnd ? accept(/[+-]/) : '';
    sign ||= trailing;
    if (!read && !trailing) at++;
  };
  for (const { name } of tokens) {
    if (at >= text.length) break;
    if (name === '9' || name === '0' || name === '.') readDigit(name === '.');
    else if (name === ',') accept(/,/);
    else if (name === '') at++;
    else if (['MI', 'PL', 'SG', 'L', 'TH'].includes(name)) {
      const own = name.length === 2 && name !== 'TH' && accept(name === 'MI' ? /-/ : name === 'PL' ? /\+/ : /[+-]/);
      if (own) sign = own;
      else for (let i = 0; i < (name === 'TH' ? 2 : 1); i++) accept(/[^\d.,+-]/);
    }
  }
  const value = Decimal.parse((/[<-]/.test(sign) ? '-' : '') + digits);
  if (value.sign !== 0 && value.digits().length - value.scale > whole.length)
    throw new SqlError('22003', 'numeric field overflow');
  return shift === 0 ? value : value.divide(Decimal.parse(`1e${shift}`), 15 + shift + 1);
}
