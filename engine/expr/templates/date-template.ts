/** A field of a template for dates and times, such as `FMDDth`. */
export interface DateField {
  /** In capitals. */
  name: string;
  /** As written: its case is that of the word it gives. */
  spelling: string;
  /** `FM`: no padding. */
  isTrimmed: boolean;
  /** `TH` or `th`. */
  ordinal?: string;
}

/** One character that stands for itself. */
export interface DateLiteral {
  text: string;
  isQuoted: boolean;
}

export type DateToken = DateField | DateLiteral;

export const ROMAN_MONTHS = 'I II III IV V VI VII VIII IX X XI XII'.split(' ');

/** Each stands before those that it begins with. */
const NAMES =
  `A.D. A.M. AD AM B.C. BC CC DAY DDD DD DY D FF[1-6] FX HH24 HH12 HH IDDD ID IW IYYY IYY IY I J MI MM MONTH MON MS
  OF P.M. PM Q RM SSSSS SSSS SS TZH TZM TZ US WW W Y,YYY YYYY YYY YY Y`
    .replaceAll('.', '\\.')
    .replace(/\s+/g, '|');
const TOKEN = new RegExp(
  `(FM|fm|TM|tm)?(?:(Day|Dy|Month|Mon|${NAMES}|${NAMES.toLowerCase()})(?:(TH|th)|SP)?|"((?:\\\\.|[^"])*)"?|\\\\(")|(.)|$)`,
  'gsu',
);

export function dateTokens(template: string): DateToken[] {
  return [...template.matchAll(TOKEN)].flatMap(([, prefix, spelling, ordinal, quoted, quote, other]): DateToken[] => {
    if (spelling) {
      const isTrimmed = /fm/i.test(prefix) || (prefix !== undefined && /^(month|day)$/i.test(spelling));
      return [{ name: spelling.toUpperCase(), spelling, isTrimmed, ordinal }];
    }
    const characters = quoted?.replace(/\\(.)/gsu, '$1') ?? quote ?? other ?? '';
    return Array.from(characters, (text) => ({ text, isQuoted: quoted !== undefined }));
  });
}

/** `st` after 1 and 21, `th` after 11. */
export function ordinalSuffix(digits: string, spelling: string): string {
  const suffix = (digits.at(-2) !== '1' && ['th', 'st', 'nd', 'rd'][Number(digits.at(-1))]) || 'th';
  return spelling === 'TH' ? suffix.toUpperCase() : suffix;
}
