/** Which paths of a namespace are hidden. hiding.ts says where the rules come from. */
import { nameMatcher } from "../../grammar/pattern.ts";
import { namesOf } from "../fs/path.ts";

/** Without a pattern, `path` is hidden. With one, every name that matches it beneath the directory `path`. */
export interface Rule {
  readonly path: string;
  readonly pattern?: string | undefined;
}

type NameTest = (name: string) => boolean;

interface Node {
  readonly children: Map<string, Node>;
  readonly patterns: NameTest[];
  isHidden: boolean;
}

/** What holds at one path: its node, if rules lie at or beneath it, and the patterns at or above it. */
interface Scope {
  readonly node: Node | undefined;
  readonly patterns: readonly NameTest[];
}

const newNode = (): Node => ({ children: new Map(), patterns: [], isHidden: false });

/** An immutable set of rules. It takes canonical paths, and touches no file. */
export class Mask {
  static readonly EMPTY: Mask = new Mask([]);

  readonly isEmpty: boolean;
  readonly rules: readonly Rule[];
  readonly #root = newNode();

  constructor(rules: readonly Rule[]) {
    this.rules = rules;
    this.isEmpty = rules.length === 0;
    for (const { path, pattern } of rules) {
      let node = this.#root;
      for (const name of namesOf(path)) {
        const next = node.children.get(name) ?? newNode();
        node.children.set(name, next);
        node = next;
      }
      if (pattern === undefined) node.isHidden = true;
      else node.patterns.push(nameMatcher(pattern));
    }
  }

  /** Whether `path` or a directory above it is hidden. */
  hides(path: string): boolean {
    return !this.isEmpty && this.#scopeOf(path) === undefined;
  }

  /** Tells the hidden names of a directory. Undefined if it can have none. */
  testFor(directory: string): NameTest | undefined {
    if (this.isEmpty) return undefined;
    const scope = this.#scopeOf(directory);
    if (!scope) return () => true;
    return scope.node || scope.patterns.length > 0 ? (name) => hidesName(scope, name) : undefined;
  }

  /** Whether a rule without a pattern names an entry of this directory. */
  hidesNamesIn(directory: string): boolean {
    const children = this.#scopeOf(directory)?.node?.children;
    return children?.values().some(({ isHidden }) => isHidden) ?? false;
  }

  /** Whether a pattern applies to the names beneath `path`. */
  filtersBeneath(path: string): boolean {
    return (this.#scopeOf(path)?.patterns.length ?? 0) > 0;
  }

  /** The entries of a directory that are not hidden, and have a rule for something beneath them. */
  namesToRules(directory: string): string[] {
    const scope = this.#scopeOf(directory);
    return scope?.node ? [...scope.node.children.keys()].filter((name) => !hidesName(scope, name)) : [];
  }

  /** Undefined for a hidden path. */
  #scopeOf(path: string): Scope | undefined {
    let scope: Scope = { node: this.#root, patterns: this.#root.patterns };
    for (const name of namesOf(path)) {
      if (!scope.node && scope.patterns.length === 0) break;
      if (hidesName(scope, name)) return undefined;
      const node = scope.node?.children.get(name);
      const patterns = node?.patterns.length ? [...scope.patterns, ...node.patterns] : scope.patterns;
      scope = { node, patterns };
    }
    return scope;
  }
}

const hidesName = ({ node, patterns }: Scope, name: string): boolean =>
  node?.children.get(name)?.isHidden === true || patterns.some((matches) => matches(name));
