/** `frg session`. */
import { quoteAll } from "../../grammar/quote.ts";
import { fromBytes, printable } from "../fs/bytes.ts";
import { about, FsError } from "../fs/error.ts";
import { readFile } from "../fs/io/files.ts";
import { wordsOf } from "../namespace/step.ts";
import type { Counters } from "../ninep/counters.ts";
import { readJson, withControl } from "../session/control/client.ts";
import type { Info } from "../session/control/files.ts";
import { jsonText, type MountDescription, type NamespaceDescription } from "../session/description.ts";
import { clearHost, endSession } from "../session/registry/kill.ts";
import { findSession, findSessions, type SessionEntry, stateOf } from "../session/registry/registry.ts";
import type { Arguments } from "../shell/framework/arguments.ts";
import { type FlagValues, UsageError } from "../shell/framework/builtin.ts";
import { columns } from "../shell/review/columns.ts";
import type { SESSION } from "./commands.ts";
import { print, warn } from "./invocation.ts";
import type { Options } from "./options.ts";

type SessionFlags = FlagValues<NonNullable<typeof SESSION.flags>>;

export async function sessionCommand(parsed: Arguments, options: Options): Promise<number> {
  const flags = parsed.flags as SessionFlags;
  const [id] = parsed.operands;
  const [mode = id === undefined ? "list" : "show", other] = (
    ["list", "kill", "purge", "recover"] as const
  ).filter((name) => flags[name]);
  if (other) throw new UsageError(`--${mode} and --${other} exclude each other`);
  if (flags.command !== undefined && mode !== "recover") throw new UsageError("-c goes with --recover");
  if (mode === "list" || mode === "purge") {
    if (id !== undefined) throw new UsageError(`unexpected argument ${id}`);
    return mode === "list" ? list(flags.json) : purge(flags.force);
  }
  if (id === undefined) throw new UsageError("missing ID");
  const found = await findSession(id);
  if (mode === "recover")
    return (await import("./recover.ts")).recoverSession(found, flags.command, flags.force, options);
  await (mode === "kill" ? about(id, endSession(found, flags.force)) : show(found, flags.json));
  return 0;
}

interface Summary extends Pick<Info, "id" | "pid" | "root" | "created" | "socket" | "background"> {
  readonly state: "running" | "dead";
}

function summaryOf(found: SessionEntry): Summary {
  const { pid, root, created, socket, background } = stateOf(found).identity;
  return {
    id: found.id,
    pid,
    root,
    created,
    socket,
    state: found.isRunning ? "running" : "dead",
    background,
  };
}

async function list(json: boolean): Promise<number> {
  const summaries: Summary[] = [];
  for (const found of await findSessions()) {
    const { id, state, isRunning } = found;
    if (state instanceof FsError) {
      warn(`session: ${state.message}; clear it with: frg session -k ${id}`);
      continue;
    }
    if (state.damagedLines.length > 0)
      warn(`session: ${id}: line ${state.damagedLines[0]} of the state file is damaged`);
    if (!isRunning)
      await clearHost({ ...state.identity, made: [] }).catch((error: Error) => warn(error.message));
    summaries.push(summaryOf(found));
  }
  const rows = summaries.map(({ id, pid, state, background, created, root }) => [
    id,
    String(pid),
    state,
    background ? "background" : "shell",
    created.replace(/\.\d+/, ""),
    root,
  ]);
  print(json ? jsonText(summaries) : columns([["ID", "PID", "STATE", "KIND", "CREATED", "ROOT"], ...rows]));
  return 0;
}

async function purge(force: boolean): Promise<number> {
  const isShell = ({ isRunning, state }: SessionEntry): boolean =>
    isRunning && (state instanceof FsError || !state.identity.background);
  const chosen = (await findSessions()).filter((found) => force || !isShell(found));
  const results = await Promise.allSettled(chosen.map((found) => about(found.id, endSession(found, force))));
  const failures = results.filter((result) => result.status === "rejected");
  for (const { reason } of failures) warn(`session: ${FsError.from(reason).message}`);
  return failures.length > 0 ? 1 : 0;
}

interface Details extends Partial<NamespaceDescription> {
  readonly cwd: string;
  readonly commands: readonly string[];
  /** These, and the namespace's description, are known only while the session runs. */
  readonly stats?: Counters;
  readonly log?: readonly string[];
}

function detailsOf(found: SessionEntry): Promise<Details> | Details {
  const { identity, steps, directory } = stateOf(found);
  if (!found.isRunning) return { cwd: directory, commands: steps.map(({ step }) => quoteAll(wordsOf(step))) };
  return withControl(identity, async (control) => {
    const lines = async (path: string): Promise<string[]> =>
      fromBytes(await readFile(control, path))
        .split("\n")
        .slice(0, -1);
    const { cwd, mounts, hidden } = await readJson<Info>(control, "/info");
    const stats = await readJson<Counters>(control, "/stats");
    // The connection that asks is not a client worth counting.
    return {
      cwd,
      commands: await lines("/ns"),
      mounts,
      hidden,
      stats: { ...stats, clients: stats.clients - 1 },
      log: await lines("/log"),
    };
  });
}

async function show(found: SessionEntry, json: boolean): Promise<void> {
  const summary = summaryOf(found);
  const details = await detailsOf(found);
  if (json) return print(jsonText({ ...summary, ...details }));
  const { background, ...identity } = summary;
  const { cwd, commands, mounts = [], stats, log = [] } = details;
  const facts = {
    ...identity,
    kind: background ? "background" : "shell",
    cwd,
    ...(stats && { clients: stats.clients }),
  };
  const section = (title: string, lines: readonly string[]): string =>
    lines.length > 0 ? `\n${title}:\n${lines.map((line) => `  ${printable(line)}\n`).join("")}` : "";
  print(
    columns(Object.entries(facts).map(([name, value]) => [`${name}:`, String(value)])) +
      section("mounts", mounts.flatMap(mountLines)) +
      section("binds", commands) +
      section("recent operations", log),
  );
}

const mountLines = ({ target, layers }: MountDescription): string[] => [
  target,
  ...layers.map(({ source, name, create, readOnly, recursive, cow, draft, changes, down }, index) => {
    const marks = [
      name,
      create && "new files",
      readOnly && "read-only",
      recursive && "recursive",
      cow && `${draft === undefined ? "cow" : `draft ${draft}`}: ${changes} changed`,
      down && "down",
    ].filter(Boolean);
    return `  ${index + 1} ${source}${marks.length > 0 ? `  (${marks.join(", ")})` : ""}`;
  }),
];
