/** Completion scripts for other shells, made from the declarations. */
import { type Flag, UsageError } from "../shell/framework/builtin.ts";
import { ALL_FLAGS, FRG, type Subcommand, subcommands } from "./commands.ts";

const SESSION_IDS = "frg session -l 2>/dev/null | awk 'NR > 1 { print $1 }'";
const DRAFT_NAMES = "frg changes --drafts 2>/dev/null | awk 'NR > 1 { print $1 }'";
const MAIN: Subcommand = { ...FRG, flags: ALL_FLAGS };
const SHELLS = ["bash", "zsh", "fish"] as const;

const flagsOf = (command: Subcommand): [string, Flag][] => Object.entries(command.flags ?? {});

const spellingsOf = ([long, { short }]: [string, Flag]): string[] => [
  ...(short ? [`-${short}`] : []),
  `--${long}`,
];

/** What a command's operands are. */
function operandsOf({ operands = [] }: Subcommand): "files" | "sessions" | "shells" | "nothing" {
  const [first] = operands;
  if (!first) return "nothing";
  return first.name === "ID" ? "sessions" : first.name === "SHELL" ? "shells" : "files";
}

const posixQuote = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

function bash(): string {
  const words = { files: "", nothing: "", sessions: `$(${SESSION_IDS})`, shells: SHELLS.join(" ") };
  const names = subcommands().map(({ name }) => name);
  const arm = (pattern: string, command: Subcommand, operands: string): string =>
    `    ${pattern}) flags="${flagsOf(command).flatMap(spellingsOf).join(" ")}" words="${operands}" ;;`;
  return `_frg() {
  local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD - 1]} command= word flags words
  for word in "\${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    case $word in --try|${names.join("|")}) command=$word; break ;; esac
  done
  case $command in
${subcommands()
  .map((command) => arm(command.name, command, words[operandsOf(command)]))
  .join("\n")}
${arm("--try", MAIN, '$(compgen -c -- "$current" | sort -u)')}
${arm("*", MAIN, names.join(" "))}
  esac
  case $previous in -s|--session) words="${words.sessions}" ;; --draft) words="$(${DRAFT_NAMES})" ;; --with|--hide|--write) words= ;; esac
  case $command,\${COMP_WORDS[COMP_CWORD - 2]},$previous in
    --try,*,-*|--try,--draft,*|--try,--with,*|--try,--hide,*|--try,--write,*) ;;
    --try,*) words= ;;
  esac
  case $current in -*) words=$flags ;; esac
  COMPREPLY=($(compgen -W "$words" -- "$current"))
}
complete -o default -F _frg frg
`;
}

function zsh(): string {
  const actions = {
    files: "_files",
    nothing: " ",
    sessions: "_frg_sessions",
    shells: `(${SHELLS.join(" ")})`,
  };
  const values: Readonly<Record<string, string>> = {
    ID: actions.sessions,
    FILE: actions.files,
    PATH: actions.files,
  };
  const specs = (command: Subcommand): string[] =>
    flagsOf(command).flatMap((entry) => {
      const [long, { summary, value, repeats }] = entry;
      const argument = value ? `:${value}:${long === "draft" ? "_frg_drafts" : (values[value] ?? " ")}` : "";
      return spellingsOf(entry).map((spelling) =>
        posixQuote(`${repeats ? "*" : ""}${spelling}[${summary.replace(/[[\]:\\]/g, "\\$&")}]${argument}`),
      );
    });
  const arm = (command: Subcommand): string =>
    `    ${command.name}) _arguments -s ${[...specs(command), posixQuote(`*:operand:${actions[operandsOf(command)]}`)].join(" ")} ;;`;
  return `#compdef frg
_frg_sessions() { compadd -- $(${SESSION_IDS}) }
_frg_drafts() { compadd -- $(${DRAFT_NAMES}) }
_frg_first() {
  if (( \${+opt_args[--try]} )); then _command_names -e; return; fi
  local -a commands=(${subcommands()
    .map(({ name, summary }) => posixQuote(`${name}:${summary}`))
    .join(" ")})
  _describe command commands
  _files
}
_frg() {
  local context state state_descr line
  local -A opt_args
  _arguments -s ${specs(MAIN).join(" ")} '1: :_frg_first' '*:: :->rest' && return
  [[ $state == rest ]] || return
  if (( \${+opt_args[--try]} )); then _normal; return; fi
  case $words[1] in
${subcommands().map(arm).join("\n")}
    *) _files ;;
  esac
}
if [[ $funcstack[1] == _frg ]]; then _frg "$@"; else compdef _frg frg; fi
`;
}

function fish(): string {
  const quote = (text: string): string => `'${text.replace(/['\\]/g, "\\$&")}'`;
  const sessions = `-a ${quote(`(${SESSION_IDS})`)}`;
  const drafts = `-a ${quote(`(${DRAFT_NAMES})`)}`;
  const operands = {
    files: "-F",
    nothing: "-f",
    sessions: `-f ${sessions}`,
    shells: `-f -a ${quote(SHELLS.join(" "))}`,
  };
  const flags = (command: Subcommand): string[] =>
    flagsOf(command).map(([long, { short, value, summary }]) =>
      [
        short && `-s ${short}`,
        `-l ${long}`,
        value && (value === "ID" ? `-x ${sessions}` : long === "draft" ? `-x ${drafts}` : "-r"),
        `-d ${quote(summary)}`,
      ]
        .filter(Boolean)
        .join(" "),
    );
  const when = (condition: string, rules: string[]): string =>
    rules.map((rule) => `complete -c frg -n ${quote(condition)} ${rule}\n`).join("");
  const names = subcommands().map(({ name, summary }) => `-a ${name} -d ${quote(summary)}`);
  const seen = "__fish_seen_subcommand_from";
  return (
    when(
      `not ${seen} ${subcommands()
        .map(({ name }) => name)
        .join(" ")}`,
      [...flags(MAIN), ...names],
    ) +
    when("__fish_seen_argument -l try", [`-a ${quote("(__fish_complete_command)")}`]) +
    subcommands()
      .map((command) => when(`${seen} ${command.name}`, [...flags(command), operands[operandsOf(command)]]))
      .join("")
  );
}

export function completionScript(shell: string): string {
  const known = SHELLS.find((name) => name === shell);
  if (!known) throw new UsageError(`SHELL is bash, zsh or fish, not ${shell}`);
  return { bash, zsh, fish }[known]();
}
