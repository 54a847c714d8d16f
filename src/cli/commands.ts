/** The command line, declared once for parsing, `--help`, the completion scripts and the manual page. */
import type { Flags } from "../shell/framework/builtin.ts";
import type { Described } from "../shell/framework/usage.ts";
import { BUILTINS } from "../shell/registry.ts";

export type Subcommand<F extends Flags = Flags> = Omit<Described, "flags"> & { readonly flags?: F };

const command = <const F extends Flags>(declaration: Subcommand<F>): Subcommand<F> => declaration;

const SESSION_FLAG = {
  short: "s",
  value: "ID",
  summary: "act in that session; any unique prefix will do",
} as const;

export const FRG = command({
  name: "frg",
  summary: "a shell for Plan 9 style namespaces",
  description:
    "Compose a private view of the file system from directories, 9P servers and memory, and run programs in it. " +
    "Without FILE it is interactive, or runs its piped input as a script. In the shell, help lists the builtins.",
  operands: [
    { name: "FILE", kind: "path", optional: true },
    { name: "ARG", kind: "path", optional: true, repeats: true },
  ],
  flags: {
    command: { short: "c", summary: "the first operand is the commands to run" },
    interactive: { short: "i", summary: "run FILE, then stay interactive" },
    errexit: { short: "e", summary: "stop at the first failure" },
    "parse-only": { short: "n", summary: "check the syntax, warn of sh habits, and run nothing" },
    trace: { short: "x", summary: "print each command before it runs" },
    session: SESSION_FLAG,
    try: { summary: "run a program, and hold its writes back; see frg --try --help" },
    verbose: { short: "v", summary: "trace namespace changes and 9P messages on standard error" },
    quiet: { short: "q", summary: "print no session id, hints or warnings" },
    help: { short: "h", summary: "print this help" },
    version: { summary: "print the version" },
  },
  examples: [
    {
      command: "frg -c 'bind -a /usr/share /usr/lib; ls /usr/lib'",
      meaning: "list a union of two directories",
    },
    { command: "frg -c 'bind -b ./mybin /bin; make'", meaning: "run a program in a view of its own" },
    { command: "frg --try npm install", meaning: "see what it would change, and keep what you want" },
    {
      command: "frg bind -b ~/local/bin ./bin",
      meaning: "a union for every program, until frg unmount ./bin",
    },
  ],
});

export const TRY_FLAGS = {
  draft: { value: "NAME", summary: "keep the changes under this name, or take that draft up again" },
  commit: { summary: "commit them if COMMAND succeeds, and keep the draft if not" },
  discard: { summary: "drop them at the end" },
  with: { value: "FILE", summary: "shape the view with this script, after try.frg" },
  hide: { value: "PATH", repeats: true, summary: "take PATH out of the view" },
  write: { value: "PATH", repeats: true, summary: "let writes beneath PATH reach the real files" },
  "no-net": { summary: "give COMMAND no network but a loopback of its own" },
} as const;

export const TRY = command({
  name: "frg --try",
  summary: "run anything, see what it did, keep what you want",
  description:
    "It runs COMMAND, or $SHELL, confined, and holds its writes back in a draft. Afterwards a terminal shows the " +
    "review; without one the draft is kept, and standard error says how to go on. The exit status is COMMAND's. " +
    "$XDG_CONFIG_HOME/frg/try.frg shapes the view first.",
  operands: [
    { name: "COMMAND", kind: "command", optional: true },
    { name: "ARG", kind: "path", optional: true, repeats: true },
  ],
  flags: TRY_FLAGS,
  examples: [
    { command: "frg --try sh install.sh", meaning: "see what an installer does before it has done it" },
    { command: "frg --try --commit npm install", meaning: "keep the changes only if it succeeds" },
    { command: "frg --try --hide ~/.ssh --no-net make", meaning: "build without your keys or the network" },
  ],
});

/** Those that may come before the first operand. */
export const ALL_FLAGS: Flags = { ...FRG.flags, ...TRY_FLAGS };

export const SESSION = command({
  name: "session",
  summary: "list, show, kill, purge or recover sessions",
  description: "With ID alone it shows that session's identity, mounts, clients and recent operations.",
  operands: [{ name: "ID", kind: "text", optional: true }],
  flags: {
    list: { short: "l", summary: "list the sessions, which is the default" },
    kill: { short: "k", summary: "end session ID, and clear up after it" },
    purge: { short: "p", summary: "end background sessions, and clear dead ones" },
    recover: { summary: "resume the namespace of the dead session ID" },
    command: { short: "c", value: "COMMANDS", summary: "with --recover, run these and end" },
    force: { short: "f", summary: "drop uncommitted changes; with --purge, end shells too" },
    json: { summary: "print JSON" },
  },
  examples: [
    { command: "frg session -l", meaning: "what is running, and what has died" },
    { command: "frg session --recover 3f2a", meaning: "carry on after a crash" },
  ],
});

const TOP = command({
  name: "top",
  summary: "explore a running session's layers",
  description: "Without ID it shows $FRG_SESSION, or the only session that is running.",
  operands: [{ name: "ID", kind: "text", optional: true }],
  examples: [{ command: "frg top 3f2a", meaning: "watch that session from another terminal" }],
});

const COMPLETION = command({
  name: "completion",
  summary: "print the completion script for bash, zsh or fish",
  operands: [{ name: "SHELL", kind: "text" }],
  examples: [
    { command: "frg completion fish >~/.config/fish/completions/frg.fish", meaning: "install it for fish" },
  ],
});

const MANUAL = command({
  name: "man",
  summary: "print the manual page",
  examples: [{ command: "frg man | man -l -", meaning: "read it" }],
});

/** Given a draft, these need no session. */
export const REVIEW_BUILTINS: readonly string[] = ["changes", "commit", "discard"];

/** Builtins that, as `frg NAME`, act on a session that is already running. */
export const OUTSIDE_BUILTINS: readonly string[] = [
  "bind",
  "mount",
  "ramfs",
  "hide",
  "unmount",
  "undo",
  "ns",
  "layers",
  ...REVIEW_BUILTINS,
];

/** Builtins that, as `frg NAME`, run in a new session of their own. */
const FOREGROUND_BUILTINS: readonly string[] = ["serve", "expose", "doctor", "help"];

/** A builtin as a subcommand, where it also takes `-s`. */
export function subcommandOf(name: string): Subcommand | undefined {
  const builtin = BUILTINS.get(name);
  if (builtin && OUTSIDE_BUILTINS.includes(name))
    return { ...builtin, flags: { ...builtin.flags, session: SESSION_FLAG } };
  if (builtin && FOREGROUND_BUILTINS.includes(name)) return builtin;
  return [SESSION, TOP, COMPLETION, MANUAL].find((each) => each.name === name);
}

export const subcommands = (): Subcommand[] =>
  [...OUTSIDE_BUILTINS, ...FOREGROUND_BUILTINS, SESSION.name, TOP.name, COMPLETION.name, MANUAL.name].flatMap(
    (name) => subcommandOf(name) ?? [],
  );
