/** The builtins that are part of the language: control flow, jobs, the current directory and help. */

export { builtin } from "./builtin.ts";
export { cd } from "./cd.ts";
export { dot } from "./dot.ts";
export { echo } from "./echo.ts";
export { evaluate } from "./eval.ts";
export { exec, exit } from "./exit.ts";
export { flag } from "./flag.ts";
export { breakLoop, continueLoop, returnFrom } from "./flow.ts";
export { help } from "./help.ts";
export { history } from "./history.ts";
export { bg, fg, jobs, wait } from "./jobs.ts";
export { kill } from "./kill.ts";
export { pwd } from "./pwd.ts";
export { read } from "./read.ts";
export { shift } from "./shift.ts";
export { bracket, test } from "./test/index.ts";
export { fail, succeed } from "./truth.ts";
export { ulimit } from "./ulimit.ts";
export { umask } from "./umask.ts";
export { whatis } from "./whatis.ts";
