/**
 * The program of an `ssh!` or `exec!` address may ask for a passphrase before it speaks 9P. If it had
 * the user's terminal, it would compete for keys with the shell's prompt, and a background session
 * has no terminal to give it. So it gets a pseudo-terminal of its own, and frg puts its questions to
 * the user, one line at a time, and only while nothing else is reading the terminal. It also asks only
 * for a command that waits for the answer: a question that vanished would leave the user typing a
 * passphrase at the prompt.
 *
 *     questions.ts   finds the questions in what the program writes
 *     terminal.ts    asks on this process's terminal
 *     relay.ts       asks on the terminal of the command that a session is working for
 */

export interface Question {
  readonly text: string;
  /** The answer must not be echoed. */
  readonly secret: boolean;
}

/** A way to reach the user. */
export interface Prompter {
  /** The line that the user typed. Undefined if `signal` aborts, or if the terminal is not free. */
  ask(question: Question, signal: AbortSignal): Promise<string | undefined>;
  /** Passes on a remark that needs no answer. */
  show(text: string): void;
  /** Calls `listener` if the user's command ends before `signal` aborts. */
  onGone?(listener: () => void, signal: AbortSignal): void;
}
