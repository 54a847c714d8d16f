/** The syntax tree. Every node has a span. */

/** Offsets into the source text; `end` is one past the last character. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

type Node<Kind extends string, Fields> = Span & { readonly kind: Kind } & Readonly<Fields>;

export type Word = Bare | Quoted | Variable | List | Concatenation | Substitution;

/** The only text in which `*`, `?`, `[` and a leading `~` mean anything. */
export type Bare = Node<"bare", { text: string }>;
export type Quoted = Node<"quoted", { text: string }>;
export type Variable = Node<
  "variable",
  { sigil: "$" | "$#" | '$"'; name: Word; subscripts: readonly Word[] | undefined }
>;
export type List = Node<"list", { items: readonly Word[] }>;
export type Concatenation = Node<"concatenation", { parts: readonly Word[] }>;
/** `separators`, as in `` `:{command} ``, split the output instead of `$ifs`. */
export type Substitution = Node<
  "substitution",
  { sigil: "`" | "<" | ">" | "<>"; separators?: Word; body: Block }
>;

export type Redirection = FileRedirection | Duplication | HereDocument;

export type FileRedirection = Node<"file", { fd: number; operator: "<" | ">" | ">>" | "<>"; target: Word }>;
/** Without `from`, it closes `fd`. */
export type Duplication = Node<"duplicate", { fd: number; from: number | undefined }>;
export type HereDocument = Node<"here", { fd: number; text: string; quoted: boolean }>;

export type Command =
  | Simple
  | Assignment
  | Redirected
  | Block
  | Pipeline
  | Chain
  | Prefixed
  | If
  | For
  | While
  | Switch
  | Match
  | Definition;

export type Simple = Node<"simple", { words: readonly Word[]; redirections: readonly Redirection[] }>;
/** With a command, the value lasts only while that runs. */
export type Assignment = Node<"assignment", { name: Word; value: Word; command: Command | undefined }>;
export type Redirected = Node<
  "redirected",
  { redirections: readonly Redirection[]; command: Command | undefined }
>;
export type Block = Node<"block", { commands: readonly Command[] }>;

/** `pipes[i]` joins `stages[i]` to the next stage. */
export type Pipeline = Node<"pipeline", { stages: readonly Command[]; pipes: readonly Pipe[] }>;
export interface Pipe {
  readonly from: number;
  readonly to: number;
}

export type Chain = Node<"chain", { first: Command; links: readonly Link[] }>;
export interface Link {
  readonly operator: "&&" | "||";
  readonly command: Command;
}

/** `! command`, `@ command`, `command &`, and `if not command` or a leading `else command`. */
export type Prefixed = Node<"not" | "subshell" | "background" | "if-not", { command: Command }>;

export type If = Node<"if", { condition: Block; body: Command; otherwise: Command | undefined }>;
/** Without `items`, it goes through `$*`. */
export type For = Node<"for", { name: Word; items: readonly Word[] | undefined; body: Command }>;
export type While = Node<"while", { condition: Block; body: Command }>;
export type Switch = Node<"switch", { subject: Word; cases: readonly Case[] }>;
export type Case = Node<"case", { patterns: readonly Word[]; body: Block }>;
export type Match = Node<"match", { subject: Word; patterns: readonly Word[] }>;
/** Without a body, it removes the functions. */
export type Definition = Node<"fn", { names: readonly Word[]; body: Block | undefined }>;
