/** Questions about the syntax tree. */
import type { Case, Command, Redirection, Word } from "./syntax.ts";

export type SyntaxNode = Command | Word | Redirection | Case;

/** The text of a word that is nothing but bare characters. */
export const bareText = (word: Word | undefined): string | undefined =>
  word?.kind === "bare" ? word.text : undefined;

/** Whether it is `exit`, or `exec` with a command. */
export function endsScript(command: Command): boolean {
  if (command.kind !== "simple") return false;
  const name = bareText(command.words[0]);
  return name === "exit" || (name === "exec" && command.words.length > 1);
}

export function childrenOf(node: SyntaxNode): readonly (SyntaxNode | undefined)[] {
  switch (node.kind) {
    case "bare":
    case "quoted":
    case "duplicate":
    case "here":
      return [];
    case "variable":
      return [node.name, ...(node.subscripts ?? [])];
    case "list":
      return node.items;
    case "concatenation":
      return node.parts;
    case "substitution":
      return [node.separators, node.body];
    case "file":
      return [node.target];
    case "simple":
      return [...node.words, ...node.redirections];
    case "assignment":
      return [node.name, node.value, node.command];
    case "redirected":
      return [...node.redirections, node.command];
    case "block":
      return node.commands;
    case "pipeline":
      return node.stages;
    case "chain":
      return [node.first, ...node.links.map(({ command }) => command)];
    case "not":
    case "subshell":
    case "background":
    case "if-not":
      return [node.command];
    case "if":
      return [node.condition, node.body, node.otherwise];
    case "for":
      return [node.name, ...(node.items ?? []), node.body];
    case "while":
      return [node.condition, node.body];
    case "switch":
      return [node.subject, ...node.cases];
    case "case":
      return [...node.patterns, node.body];
    case "match":
      return [node.subject, ...node.patterns];
    case "fn":
      return [...node.names, node.body];
  }
}

/** Visits `node` and all that is inside it, parents first. */
export function walk(
  node: SyntaxNode,
  visit: (node: SyntaxNode, parent: SyntaxNode | undefined) => void,
  parent?: SyntaxNode,
): void {
  visit(node, parent);
  for (const child of childrenOf(node)) if (child) walk(child, visit, node);
}
