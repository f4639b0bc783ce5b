import { SqlError } from '../../types/sql-error.js';

/** Input that can be read in two ways. It is not skipped like a bad record: an option settles it, and nothing is lost. */
export class Ambiguity extends SqlError {
  /** @param option As SQL spells it. The message gives a manifest's spelling too. */
  constructor(code: string, doubt: string, option: string, values: string) {
    const field = option.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
    super(code, `${doubt}; set the option ${option} (files.csv.${field} in a manifest) to ${values}`);
  }
}
