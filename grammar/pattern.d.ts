/**
 * rc's patterns: `*`, `?`, `[a-z]` and `[~a-z]`. Only those written bare in the script count, so
 * within the shell a pattern is text in which a backslash protects the character after it.
 */
export declare const escapePattern: (text: string) => string;
/** For bare text, where a backslash is an ordinary character. */
export declare const escapeBackslashes: (text: string) => string;
export declare const literalOf: (pattern: string) => string;
export declare const hasWildcards: (pattern: string) => boolean;
export declare function matcher(pattern: string): (subject: string) => boolean;
