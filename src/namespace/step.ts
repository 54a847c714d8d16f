/** The changes that build a namespace, as plain data. Every path in them is canonical. */

export type Position = "replace" | "before" | "after";

/** One `bind`, `mount` or `ramfs`. */
export interface Binding {
  /** `base` is the layer that stands for what a union's target showed before it was one. */
  readonly verb: "bind" | "mount" | "ramfs" | "base";
  /** A path in the namespace of that moment, a server's address, or `ramfs`. */
  readonly source: string;
  readonly target: string;
  readonly position: Position;
  readonly create: boolean;
  readonly recursive: boolean;
  readonly readOnly: boolean;
  /** Names the scratch layer, if there is one. */
  readonly cow?: string | undefined;
  /** The name under which the scratch layer outlives the session. `cow` is set too. */
  readonly draft?: string | undefined;
  /** The source is the host's own, whatever the namespace shows there. */
  readonly host?: true | undefined;
  /** `mount`'s last operand: a label, or a server's attach name. */
  readonly name?: string | undefined;
  /** Where the program of an `exec!` source starts. */
  readonly directory?: string | undefined;
  /** Further long options and their values, such as a key file's path. Never a secret. */
  readonly options?: Readonly<Record<string, string | true>> | undefined;
}

/** Without a source, every layer at the target. Without a target, every mount and hide. */
export interface Unmounting {
  readonly verb: "unmount";
  readonly source?: string | undefined;
  readonly target?: string | undefined;
}

/** One `hide`. With a pattern, the paths are the directories beneath which it hides names. */
export interface Hide {
  readonly verb: "hide";
  readonly paths: readonly string[];
  readonly pattern?: string | undefined;
  /** By path, what was hidden along with it. It stays hidden in a replay, wherever a link leads by then. */
  readonly aliases?: Readonly<Record<string, readonly string[]>> | undefined;
}

export type Step = Binding | Unmounting | Hide;

const isText = (value: unknown): value is string => typeof value === "string";
const isPath = (value: unknown): value is string => isText(value) && value.startsWith("/");
const arePaths = (value: unknown): boolean => Array.isArray(value) && value.every(isPath);

/** Whether a value that was read from a file can be taken as a step. */
export function isStep(value: unknown): value is Step {
  const { verb, source, target, position, cow, draft, paths, pattern, aliases } = Object(value) as Record<
    string,
    unknown
  >;
  if (verb === "hide")
    return (
      [paths, ...Object.values(aliases ?? {})].every(arePaths) && (pattern === undefined || isText(pattern))
    );
  if (verb === "unmount")
    return (target === undefined || isPath(target)) && (source === undefined || isText(source));
  return (
    (verb === "bind" ? isPath(source) : (verb === "mount" || verb === "ramfs") && isText(source)) &&
    isPath(target) &&
    (position === "replace" || position === "before" || position === "after") &&
    (cow === undefined || (isText(cow) && /^[\w-]+$/.test(cow))) &&
    (draft === undefined || isText(draft))
  );
}

export const baseBinding = (path: string): Binding => ({
  verb: "base",
  source: path,
  target: path,
  position: "after",
  create: false,
  recursive: false,
  readOnly: false,
});

/** The command that takes a step, as words. `extra` goes among the options. */
export function wordsOf(step: Step, extra: readonly string[] = []): string[] {
  const operands = (...words: (string | undefined)[]): string[] => {
    const given = words.filter((word) => word !== undefined);
    return given.some((word) => word.startsWith("-")) ? ["--", ...given] : given;
  };
  if (step.verb === "unmount") {
    return ["unmount", ...(step.target === undefined ? ["--all"] : operands(step.source, step.target))];
  }
  if (step.verb === "hide")
    return ["hide", ...(step.pattern === undefined ? [] : ["--name", step.pattern]), ...step.paths];
  const letters =
    { replace: "", before: "b", after: "a" }[step.position] +
    (step.create ? "c" : "") +
    (step.recursive ? "r" : "");
  return [
    step.verb,
    ...(letters ? [`-${letters}`] : []),
    ...(step.readOnly ? ["--read-only"] : []),
    ...(step.host ? ["--host"] : []),
    ...(step.draft !== undefined ? ["--draft", step.draft] : step.cow ? ["--cow"] : []),
    ...Object.entries(step.options ?? {}).flatMap(([name, value]) => [
      `--${name}`,
      ...(value === true ? [] : [value]),
    ]),
    ...extra,
    ...operands(step.verb === "ramfs" ? undefined : step.source, step.target, step.name),
  ];
}

/** The value of `ramfs --with`: names between colons, with a backslash before a name's own. */
export const joinNames = (names: readonly string[]): string =>
  names.map((name) => name.replace(/[\\:]/g, "\\$&")).join(":");

export const splitNames = (text: string): string[] =>
  (text.match(/(?:\\.|[^:])+/gs) ?? []).map((name) => name.replace(/\\(.)/gs, "$1"));
