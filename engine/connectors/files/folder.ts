export interface FileEntry {
  /** From the folder, with slashes. */
  name: string;
  /** Changes whenever the file does. */
  version: string;
}

/** A file as it was when it was opened. */
export interface OpenFile extends FileEntry {
  size: number;
  /** When it was last written, in milliseconds since 1970. Absent for an object, which appears whole. */
  writtenAt?: number;
  /** Rejects with FileChanged if these bytes are no longer there. */
  read(start: number, end: number): Promise<Buffer>;
  close(): Promise<void>;
}

/** A directory or a bucket. */
export interface Folder {
  /** The files at any depth whose names start with `prefix` and pass `accepts`. */
  list(prefix: string, accepts: (name: string) => boolean): AsyncIterable<FileEntry>;
  /** Nothing if there is no such file. */
  open(name: string): Promise<OpenFile | undefined>;
  /** Durably, and all at once. False if the name is taken. */
  create(name: string, content: Buffer): Promise<boolean>;
  /** Checks that names like this one can be reached, and removes what `create` left behind in a crash. */
  prepare(name: string): Promise<void>;
  /** Aborts what is under way. */
  close(): void;
}
