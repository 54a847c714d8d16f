const PLAIN = /^[\p{L}\p{M}\p{N}_./:,+%@!-]+$/u;

/** `word` as the shell would read it back as one argument, in quotes only if it needs them. */
export const quote = (word: string): string => (PLAIN.test(word) ? word : `'${word.replaceAll("'", "''")}'`);
