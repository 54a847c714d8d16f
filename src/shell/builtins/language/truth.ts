/** true and false. */
import { type Builtin, defineBuiltin, type Example } from "../../framework/builtin.ts";
import { FAILURE, SUCCESS } from "../../status.ts";

const constant = (name: string, summary: string, status: string, example: Example): Builtin =>
  defineBuiltin({
    name,
    summary,
    group: "shell",
    operands: [{ name: "IGNORED", kind: "path", optional: true, repeats: true }],
    flagPlacement: "none",
    examples: [example],
    run: ({ operands, runProgram }) =>
      /^--(help|version)$/.test(operands.join(" ")) ? runProgram([name, ...operands]) : status,
  });

export const succeed = constant("true", "succeed, and do nothing else", SUCCESS, {
  command: "rm old.log || true",
  meaning: "let a failure pass, even under -e",
});

export const fail = constant("false", "fail, and do nothing else", FAILURE, {
  command: "fn deploy { echo not today; false }",
  meaning: "make a function fail",
});
