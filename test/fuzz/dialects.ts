/** SQL that the two databases spell differently. It may stand anywhere in a statement, but not within itself. */
export function spelled(weir: string, postgres: string): string {
  return `«${weir}¦${postgres}»`;
}

const SPELLINGS = /«([^¦]*)¦([^»]*)»/g;

export const forWeir = (sql: string): string => sql.replace(SPELLINGS, '$1');
export const forPostgres = (sql: string): string => sql.replace(SPELLINGS, '$2');
