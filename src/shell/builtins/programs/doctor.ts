import { printable } from "../../../fs/bytes.ts";
import { FsError } from "../../../fs/error.ts";
import type { Facility } from "../../../process/facilities.ts";
import { defineBuiltin } from "../../framework/builtin.ts";

interface Finding {
  readonly name: string;
  readonly purpose: string;
  readonly optional: boolean;
  readonly works: boolean;
  readonly problem?: string;
  readonly remedy?: string | undefined;
}

export const doctor = defineBuiltin({
  name: "doctor",
  summary: "show what works on this machine, and how to mend what does not",
  description:
    "Tries each facility that frg needs of the system. The builtins work without any of them. " +
    "It fails if one is missing that is not marked optional.",
  group: "shell",
  flags: { json: { summary: "print a list of {name, purpose, optional, works, problem, remedy}" } },
  examples: [{ command: "doctor", meaning: "find out why a program was refused" }],
  async run({ flags, stdout }): Promise<number> {
    const { FACILITIES } = await import("../../../process/facilities.ts");
    const findings = await Promise.all([...FACILITIES, SESSIONS].map(examine));
    await stdout.write(flags.json ? `${JSON.stringify(findings)}\n` : report(findings));
    return findings.every(({ works, optional }) => works || optional) ? 0 : 1;
  },
});

const SESSIONS: Facility = {
  name: "sessions",
  purpose: "a private directory for sockets and saved state",
  async check(): Promise<void> {
    const { makePrivate, RUNTIME } = await import("../../../session/registry/directories.ts");
    await makePrivate(RUNTIME);
  },
};

async function examine({ name, purpose, optional = false, check }: Facility): Promise<Finding> {
  try {
    await check();
    return { name, purpose, optional, works: true };
  } catch (error) {
    const { Unavailable } = await import("../../../process/diagnosis.ts");
    const { problem, remedy } =
      error instanceof Unavailable ? error : { problem: FsError.from(error).message };
    return { name, purpose, optional, works: false, problem, remedy };
  }
}

function report(findings: readonly Finding[]): string {
  const width = Math.max(...findings.map(({ name }) => name.length));
  const lines = findings.flatMap(({ name, purpose, optional, works, problem, remedy }) => [
    `${works ? "ok     " : "missing"}  ${name.padEnd(width)}  ${purpose}${optional ? " (optional)" : ""}`,
    ...(problem ? [`           cause:  ${printable(problem)}`] : []),
    ...(remedy ? [`           remedy: ${printable(remedy)}`] : []),
  ]);
  return `${lines.join("\n")}\n`;
}
