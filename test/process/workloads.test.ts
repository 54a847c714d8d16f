import { describe, expect } from "bun:test";
import { testUnless } from "../support/peers.ts";
import { WORKLOAD_FILES, WORKLOADS } from "../support/workloads.ts";
import { printed, USERS } from "./users.ts";

const files = {
  "top/": "",
  ...Object.fromEntries(Object.entries(WORKLOAD_FILES).map(([name, contents]) => [`work/${name}`, contents])),
};

const PLACES = { "a union": "bind -bc top work;", "a plain directory": "" };

for (const user of USERS) {
  for (const [place, binds] of Object.entries(PLACES)) {
    describe(`as ${user.name}, on ${place}`, () => {
      for (const { name, missing, script } of WORKLOADS) {
        testUnless(user.missing ?? missing)(name, async () => {
          expect(await user.run(`${binds} cd work; sh -c $1`, files, { args: [script] })).toMatchObject(
            printed("ok"),
          );
        });
      }
    });
  }
}
