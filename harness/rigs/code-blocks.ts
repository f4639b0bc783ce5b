export interface CodeBlock {
  language: string;
  code: string;
  /** The rows of the psql table that follows the block, if one does. */
  rows?: string[][];
}

/** The cells of a table as psql prints it, without its heading. */
export function psqlRows(table: string): string[][] {
  const lines = table.split('\n').filter((line) => line.startsWith(' '));
  return lines.slice(1).map((line) => line.split('|').map((cell) => cell.trim()));
}

/** The fenced blocks of a page of the manual, by the heading of their section. */
export function blocksBySection(page: string): [heading: string, blocks: CodeBlock[]][] {
  const [, ...sections] = page.split(/^## /m);
  return sections.map((section) => [
    section.slice(0, section.indexOf('\n')),
    [...section.matchAll(/^```(\w+)\n(.*?)^```(?:\s*```text\n(.*?)^```)?/gms)].map(([, language, code, table]) => ({
      language: language as string,
      code: code as string,
      rows: table === undefined ? undefined : psqlRows(table),
    })),
  ]);
}
