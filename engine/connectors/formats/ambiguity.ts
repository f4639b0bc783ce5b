import { SqlError } from '../../types/sql-error.js';

/** Input that can be read in two ways. It is not skipped like a bad record: an option settles it, and nothing is lost. */
export class Ambiguity extends SqlError {
  /** The message for a connector other than files, whose manifest has no field for the option. */
  readonly generalMessage: string;

  /** @param option As SQL spells it. The message gives a manifest's spelling too. */
  constructor(code: string, doubt: string, option: string, values: string) {
    const advise = (field: string): string =>
      `${doubt}; set the option ${option} (${field} in a manifest) to ${values}`;
    const field = option.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
    super(code, advise(option === 'timestamp_unit' ? `options.${option}` : `files.csv.${field}`));
    this.generalMessage = advise(`options.${option}`);
  }
}
