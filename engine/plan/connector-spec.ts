/** An option's value, or the id of the secret that holds it. */
export type OptionValue = string | { secretId: number };

export interface ConnectorSpec {
  /** The WITH clause, `connector` included. */
  options: [name: string, value: OptionValue][];
  /** `FORMAT format ENCODE encode (options)`, in lower case. */
  format?: { format: string; encode: string; options: [name: string, value: OptionValue][] };
  /** For a table FROM a source: that source, whose options apply where the table has none. */
  sourceId?: number;
  includes?: IncludedPart[];
}

/** `INCLUDE part [header] AS column`: a column that holds something of a message other than a member of its value. */
export interface IncludedPart {
  part: string;
  header?: string;
  column: string;
}
