/** The catalog as one session sees it. What it does not know is undefined. */
export interface CatalogService {
  /** @param type `regclass`, `regtype`, `regproc`, `regnamespace`, `regrole` or `database`. Throws if there is no such object. */
  oidOf(type: string, name: string): number;
  nameOf(type: string, oid: number): string | undefined;
  /** Whether the search path finds it without its schema. */
  isVisible(oid: number): boolean | undefined;
  userName(oid: number): string | undefined;
  /** Whether the session's user is this one, or a superuser. */
  actsAs(userId: number): boolean;
  /** Whether the user, by default the session's, has one of these privileges on the object. */
  hasPrivilege(userId: number | undefined, oid: number, privileges: string[]): boolean | undefined;
  /** Of the object, or of its column with this number. */
  comment(oid: number, column?: number): string | undefined;
  viewDefinition(oid: number): string | undefined;
  /** Of the index, or of its column at this position from 1. */
  indexDefinition(oid: number, position: number): string | undefined;
  constraintDefinition(oid: number): string | undefined;
  /** What a relation or a database takes in the store. */
  storedBytes(oid: number, part: 'rows' | 'indexes' | 'all'): number | undefined;
}

export interface ConnectionService {
  readonly processId: number;
  /** In microseconds since 1970. */
  readonly serverStart: number;
  user(): string;
  database(): string;
  /** Those of the search path that exist. */
  schemas(): string[];
  setting(name: string): string;
  setSetting(name: string, value: string | undefined, isLocal: boolean): void;
  /** Makes the statement wait that much longer, once the rows at hand have been computed. */
  sleep(seconds: number): void;
  /** Cancels another session's statement, or ends that session. False if there is none. */
  interrupt(processId: number, endsSession: boolean): boolean;
}
