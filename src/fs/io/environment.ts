/** The environment that frg's caller exported, which is what programs should get. */
import { readFileSync } from "node:fs";
import { fromBytes } from "../bytes.ts";

/** bin/frg lists the variables that it has added for the runtime. */
const ADDED = "FRG_LAUNCHER_VARIABLES";

export function withoutLauncherVariables(environment: NodeJS.Dict<string>): Record<string, string> {
  const hidden = [ADDED, ...(environment[ADDED]?.split(" ") ?? [])];
  const kept: Record<string, string> = Object.create(null);
  for (const [name, value] of Object.entries(environment)) {
    if (value !== undefined && !hidden.includes(name)) kept[name] = value;
  }
  return kept;
}

/** `process.env` has lost the bytes that are not UTF-8; Linux still has them. */
export function processEnvironment(): Record<string, string> {
  const environment: Record<string, string> = Object.create(null);
  try {
    for (const entry of fromBytes(readFileSync("/proc/self/environ")).split("\0")) {
      const equals = entry.indexOf("=");
      if (equals > 0) environment[entry.slice(0, equals)] = entry.slice(equals + 1);
    }
    return withoutLauncherVariables(environment);
  } catch {
    return withoutLauncherVariables(process.env);
  }
}
