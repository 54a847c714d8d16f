/**
 * A session's saved state: lines of JSON, a header and then one record for each event. A record is
 * appended in one write, and a last line without its newline was never acknowledged.
 *
 * Every later release must read what this one writes; docs/sessions.md describes the format.
 */
import { FsError } from "../../fs/error.ts";
import { isStep, type Step } from "../../namespace/step.ts";

export const STATE_FILE = "state";
const FORMAT = "frg-session";
const VERSION = 1;

export interface Identity {
  readonly id: string;
  readonly pid: number;
  /** Tells this process from a later one with its pid: see `startTimeOf`. */
  readonly birth: string;
  /** The directory that a background session shows on the host, or where a shell started. */
  readonly root: string;
  /** ISO 8601. */
  readonly created: string;
  readonly socket: string;
  readonly background: boolean;
  /** The host directories that `-c` made for a background session, deepest first. */
  readonly made: readonly string[];
}

export interface SavedStep {
  readonly step: Step;
  /** Numbers the store of a `ramfs` or a remote `mount`. */
  readonly store?: number | undefined;
  /** Names that must exist in an earlier ramfs, by that store's number. */
  readonly seeds?: readonly (readonly [store: number, name: string])[] | undefined;
}

export type StateRecord = SavedStep | { readonly undo: true } | { readonly directory: string };

export interface State {
  readonly identity: Identity;
  /** Without those that were undone. */
  readonly steps: readonly SavedStep[];
  readonly directory: string;
  /** The numbers of the lines that could not be read. */
  readonly damagedLines: readonly number[];
}

export const headerLine = (identity: Identity): string =>
  jsonLine({ format: FORMAT, version: VERSION, ...identity });

/** JSON writes a lone surrogate as an escape, so names that are not UTF-8 survive. */
export const jsonLine = (record: object): string => `${JSON.stringify(record)}\n`;

export function parseState(text: string): State {
  const [header, ...records] = text.split("\n").slice(0, -1).map(parseObject);
  const identity = identityOf(header);
  const steps: SavedStep[] = [];
  const damagedLines: number[] = [];
  let directory = identity.root;
  for (const [index, record] of records.entries()) {
    if (record?.undo === true) steps.pop();
    else if (isPath(record?.directory)) directory = record.directory;
    else if (isSavedStep(record)) steps.push(record);
    else damagedLines.push(index + 2);
  }
  return { identity, steps, directory, damagedLines };
}

type Fields = Readonly<Record<string, unknown>>;

export function parseObject(text: string): Fields | undefined {
  try {
    return Object(JSON.parse(text)) as Fields;
  } catch {
    return undefined;
  }
}

export const isText = (value: unknown): value is string => typeof value === "string";
export const isPath = (value: unknown): value is string => isText(value) && value.startsWith("/");

function identityOf(header: Fields | undefined): Identity {
  const { format, version, id, pid, birth, root, created, socket, background, made } = header ?? {};
  if (format === FORMAT && typeof version === "number" && version > VERSION) {
    throw new FsError("ENOTSUP", `saved by a newer frg, in format version ${version}`);
  }
  const isWhole =
    format === FORMAT &&
    version === VERSION &&
    isText(id) &&
    typeof pid === "number" &&
    isText(birth) &&
    isPath(root) &&
    isText(created) &&
    isPath(socket) &&
    Array.isArray(made) &&
    made.every(isPath);
  if (!isWhole) throw new FsError("EIO", "the state file is damaged");
  return { id, pid, birth, root, created, socket, background: background === true, made };
}

function isSavedStep(record: Fields | undefined): record is Fields & SavedStep {
  const seeds = record?.seeds ?? [];
  return (
    isStep(record?.step) &&
    Array.isArray(seeds) &&
    seeds.every((seed) => Array.isArray(seed) && isText(seed[1]))
  );
}
