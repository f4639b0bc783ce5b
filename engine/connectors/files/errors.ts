/** The file was written to while it was read. Reading it again will do. */
export class FileChanged extends Error {}

/** What was read of the file is no longer its beginning. */
export class FileReplaced extends Error {}
