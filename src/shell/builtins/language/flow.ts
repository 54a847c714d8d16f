/** break, continue and return. */
import { type Call, defineBuiltin } from "../../framework/builtin.ts";
import { LoopJump, Return } from "../../unwind.ts";

const jump =
  (kind: LoopJump["kind"]) =>
  ({ frame }: Call): never => {
    throw frame.inLoop ? new LoopJump(kind) : new Error("not in a loop");
  };

export const breakLoop = defineBuiltin({
  name: "break",
  summary: "leave the innermost loop",
  group: "shell",
  examples: [
    { command: "for(d in $path) if(test -x $d/cc) { echo $d; break }", meaning: "stop at the first" },
  ],
  run: jump("break"),
});

export const continueLoop = defineBuiltin({
  name: "continue",
  summary: "go on with the next turn of the innermost loop",
  group: "shell",
  examples: [{ command: "for(f in *) { ~ $f *.o && continue; echo $f }", meaning: "skip object files" }],
  run: jump("continue"),
});

export const returnFrom = defineBuiltin({
  name: "return",
  summary: "leave a function, or a file that . is running",
  group: "shell",
  operands: [{ name: "STATUS", kind: "text", optional: true }],
  flagPlacement: "none",
  examples: [{ command: "fn check { test -d $1 || return 1; echo ok }", meaning: "fail early" }],
  run({ operands: [status], frame }): never {
    if (!frame.mayReturn) throw new Error("not in a function");
    if (status !== undefined) frame.variables.status = status === "0" ? "" : status;
    throw new Return();
  },
});
