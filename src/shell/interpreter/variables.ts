/** Variables, and their way to and from the environment. */
import { quote, quoteAll } from "../../../grammar/quote.ts";

export type Words = readonly string[];
export type Environment = Readonly<Record<string, string | undefined>>;

const NONE: Words = [];
/** rc's separator for a list in the environment. */
const LIST_SEPARATOR = "\x01";
/** Linux refuses to start a program that is given a longer entry. */
const LONGEST_ENTRY = 128 * 1024 - 1;
const DEFAULT_PATH = "/usr/local/bin:/usr/bin:/bin";
/** These describe one shell, so they are neither inherited nor passed on. */
const PRIVATE = new Set(["*", "0", "apid", "home", "ifs", "path", "pid", "prompt", "status"]);

/** The session gives these, and opens its socket to do so, only when one is needed. */
export const SESSION_VARIABLES: ReadonlySet<string> = new Set(["FRG_SESSION", "FRG_SOCKET"]);

/** The variables of one shell, or a few that hide the outer ones while a command runs. */
export class Variables {
  readonly #own: Map<string, Words>;
  readonly #outer: Variables | undefined;
  readonly #statusHolder: Variables;

  private constructor(own: Map<string, Words>, outer?: Variables) {
    this.#own = own;
    this.#outer = outer;
    this.#statusHolder = outer && !own.has("status") ? outer.#statusHolder : this;
  }

  static inherit(environment: Environment): Variables {
    const variables = new Variables(new Map());
    variables.set("PATH", [DEFAULT_PATH]);
    for (const [name, value] of Object.entries(environment)) {
      if (value !== undefined && !PRIVATE.has(name)) variables.set(name, value.split(LIST_SEPARATOR));
    }
    for (const name of SESSION_VARIABLES) variables.set(name, NONE);
    variables.set("home", [environment.HOME || "/"]);
    variables.set("ifs", [" \t\n"]);
    variables.set("pid", [String(process.pid)]);
    variables.status = "";
    return variables;
  }

  get status(): string {
    return this.#statusHolder.get("status").join(" ");
  }

  set status(status: string) {
    this.#statusHolder.#own.set("status", [status]);
  }

  get(name: string): Words {
    if (!isPositional(name)) return this.#holderOf(name).#own.get(name) ?? NONE;
    return this.get("*").slice(Number(name) - 1, Number(name));
  }

  set(name: string, value: Words): void {
    this.#holderOf(name).#own.set(name, value);
    if (!isPath(name)) return;
    for (const [form, words] of pathForms(name, value)) this.#holderOf(form).#own.set(form, words);
  }

  /** These variables with one more. Setting any other in the result sets it here. */
  with(name: string, value: Words): Variables {
    return new Variables(new Map(isPath(name) ? pathForms(name, value) : [[name, value]]), this);
  }

  copy(): Variables {
    return new Variables(this.#flatten());
  }

  names(): string[] {
    return [...this.#flatten()].flatMap(([name, value]) => (value.length > 0 ? [name] : []));
  }

  /** `NAME=value` for each variable that can be passed on, after `overrides`. */
  environment(overrides: Readonly<Record<string, string>>): string[] {
    const all = this.#flatten();
    for (const [name, value] of Object.entries(overrides)) all.set(name, [value]);
    const entries: string[] = [];
    for (const [name, value] of all) {
      if (value.length === 0 || value.length > LONGEST_ENTRY || PRIVATE.has(name)) continue;
      const entry = `${name}=${value.join(LIST_SEPARATOR)}`;
      if (Buffer.byteLength(entry) <= LONGEST_ENTRY) entries.push(entry);
    }
    return entries;
  }

  #holderOf(name: string): Variables {
    let holder: Variables = this;
    while (holder.#outer && !holder.#own.has(name)) holder = holder.#outer;
    return holder;
  }

  #flatten(): Map<string, Words> {
    const all = this.#outer ? this.#outer.#flatten() : new Map<string, Words>();
    for (const [name, value] of this.#own) all.set(name, value);
    return all;
  }
}

/** `$1`, `$2` and so on, which are parts of `$*`. */
const isPositional = (name: string): boolean => /^0*[1-9]\d*$/.test(name);

/** Gives `name` back, unless no variable can have it. */
export function assignable(name: string): string {
  if (isPositional(name)) throw new Error(`cannot assign to $${name}; set all the arguments with *=(...)`);
  if (name === "" || name.includes("=")) throw new Error(`${quote(name)} cannot be a variable's name`);
  return name;
}

const isPath = (name: string): boolean => name === "path" || name === "PATH";

/** `$path` and `$PATH` follow each other: both values, given one. */
function pathForms(name: string, value: Words): [string, Words][] {
  const path = name === "path" ? value : value.length > 0 ? value.join(":").split(":") : NONE;
  return [
    ["path", path],
    ["PATH", path.length > 0 ? [path.join(":")] : NONE],
  ];
}

/** The command that would set the variable. */
export function assignmentText(name: string, value: Words): string {
  const words = quoteAll(value);
  return `${name === "*" ? name : quote(name)}=${value.length === 1 ? words : `(${words})`}`;
}
