/**
 * `draft.json` says what a draft's layers lie over. Every later release must read what this one
 * writes; docs/drafts.md describes the format.
 */
import { renameDurably } from "../../fs/durability.ts";
import { about, FsError, ignoreMissing } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import { readFile, writeFile } from "../../fs/io/files.ts";
import { PRIVATE_FILE } from "../../fs/mode.ts";
import { child } from "../../fs/path.ts";
import type { Rule } from "../../namespace/mask.ts";
import { type Binding, isStep, type Step } from "../../namespace/step.ts";
import { isPath, isText, parseObject } from "../state/format.ts";

const RECORD_FILE = "draft.json";
const FORMAT = "frg-draft";
const VERSION = 1;

/** What one layer of a draft lies over. */
export interface DraftSource {
  /** The real directories or servers behind it, in words. Two binds with one origin are the same bind. */
  readonly origin: readonly string[];
  /** These rebuild the namespace in which `binding` means what it meant. */
  readonly steps: readonly Step[];
  readonly binding: Binding;
}

export interface DraftLayer extends DraftSource {
  /** The name of its directory. */
  readonly id: string;
  /** What was hidden while it was last bound, which a commit must still leave alone. */
  readonly hidden?: readonly Rule[] | undefined;
}

/** Changes in `directories`, but not in `except`, are dropped when the draft is closed. */
export interface Temporary {
  readonly directories: readonly string[];
  readonly except: readonly string[];
}

export interface DraftRecord {
  /** ISO 8601. */
  readonly created: string;
  readonly layers: readonly DraftLayer[];
  /** The last command that `frg --try` ran in it. */
  readonly command?: readonly string[] | undefined;
  /** Present while `frg --try` runs, and after it has been killed. */
  readonly temporary?: Temporary | undefined;
}

export async function readRecord(directory: string): Promise<DraftRecord | undefined> {
  const path = child(directory, RECORD_FILE);
  const data = await about(path, readFile(host, path).catch(ignoreMissing));
  if (!data) return undefined;
  const { format, version, created, layers, command, temporary } = parseObject(data.toString()) ?? {};
  if (format === FORMAT && typeof version === "number" && version > VERSION)
    throw new FsError("ENOTSUP", `saved by a newer frg, in format version ${version}`, path);
  const isWhole =
    format === FORMAT &&
    version === VERSION &&
    isText(created) &&
    isListOf(layers, isLayer) &&
    (command === undefined || isListOf(command, isText)) &&
    (temporary === undefined || isTemporary(temporary));
  if (!isWhole) throw new FsError("EIO", "the draft's record is damaged", path);
  return { created, layers, command, temporary };
}

/** The old record stays until the new one is on disk. */
export async function writeRecord(directory: string, record: DraftRecord): Promise<void> {
  const path = child(directory, RECORD_FILE);
  const text = `${JSON.stringify({ format: FORMAT, version: VERSION, ...record }, undefined, 2)}\n`;
  await about(path, writeFile(host, `${path}.new`, Buffer.from(text), PRIVATE_FILE));
  await about(path, renameDurably(host, `${path}.new`, path));
}

const isListOf = <T>(value: unknown, isItem: (item: unknown) => item is T): value is T[] =>
  Array.isArray(value) && value.every(isItem);

function isLayer(value: unknown): value is DraftLayer {
  const { id, origin, steps, binding, hidden = [] } = Object(value) as Record<string, unknown>;
  return (
    isText(id) &&
    /^[\w-]+$/.test(id) &&
    isListOf(origin, isText) &&
    isListOf(steps, isStep) &&
    isListOf(hidden, isRule) &&
    isStep(binding) &&
    (binding.verb === "bind" || binding.verb === "mount")
  );
}

function isRule(value: unknown): value is Rule {
  const { path, pattern = "" } = Object(value) as Record<string, unknown>;
  return isPath(path) && isText(pattern);
}

function isTemporary(value: unknown): value is Temporary {
  const { directories, except } = Object(value) as Record<string, unknown>;
  return isListOf(directories, isPath) && isListOf(except, isPath);
}
