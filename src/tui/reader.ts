/** Where the interactive shell gets its commands. */
export interface LineReader {
  /** Tells of finished jobs, and prompts for one whole command. Undefined means that no more can come. */
  read(): Promise<string | undefined>;
  close(): Promise<void> | void;
}
