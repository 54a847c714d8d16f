import * as declared from "./builtins/index.ts";
import type { Builtin } from "./framework/builtin.ts";

export const BUILTINS: ReadonlyMap<string, Builtin> = new Map(
  Object.values(declared)
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map((builtin) => [builtin.name, builtin]),
);
