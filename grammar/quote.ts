const PLAIN = /^[\p{L}\p{M}\p{N}_./:,+%@!-]+$/u;

/** Where reading a script would drop a character, taking it for a CRLF or a byte-order mark. */
const FRAGILE = /(?<=\r)(?=\n)|(?<=\n)(?=\ufeff)/g;

/** `word` as the shell would read it back as one argument, in quotes only if it needs them. */
export const quote = (word: string): string =>
  PLAIN.test(word) ? word : `'${word.replaceAll("'", "''").replace(FRAGILE, "'^'")}'`;

/** A line that the shell would read back as exactly these words. */
export const quoteAll = (words: readonly string[]): string => words.map(quote).join(" ");
