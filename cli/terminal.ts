/** Names and values are other people's text: none reaches the terminal but through `printable` or `json`. */

/** Controls, and the marks that reorder or break the text around them. */
const UNSAFE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;
const NAMED = new Map([
  ['\n', '\\n'],
  ['\r', '\\r'],
  ['\t', '\\t'],
]);
const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

export type Style = keyof typeof STYLES;

const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** As one line. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (character) => NAMED.get(character) ?? escaped(character));
}

/** For text that is laid out in lines, such as a plan. */
export function printableLines(text: string): string {
  return text.split('\n').map(printable).join('\n');
}

export function json(value: unknown, indent = 2): string {
  return JSON.stringify(value, undefined, indent).replace(UNSAFE, (unsafe) =>
    unsafe === '\n' ? unsafe : escaped(unsafe),
  );
}

function hasColour(): boolean {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  if (NO_COLOR) return false;
  return FORCE_COLOR ? FORCE_COLOR !== '0' : process.stdout.isTTY && TERM !== 'dumb';
}

/** `text` must be printable. */
export function paint(style: Style | undefined, text: string): string {
  return style && text !== '' && hasColour() ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
}

/** Resolves once there is room for more, so that a slow reader slows the source. */
export async function print(text: string | string[]): Promise<void> {
  const lines = [text].flat();
  if (lines.length === 0 || process.stdout.write(`${lines.join('\n')}\n`)) return;
  await new Promise((resolve) => process.stdout.once('drain', resolve));
}

export function warn(text: string): void {
  console.error(printable(text));
}
