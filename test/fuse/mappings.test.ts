/** What a program stores in a shared mapping reaches the file, whichever process the kernel writes it back from. */
import { expect } from "bun:test";
import { execFileSync } from "node:child_process";
import { LAYERED, userTest, viewOf } from "./private.ts";
import { sh } from "./support.ts";

const VIEWS = { ...LAYERED, "a ramfs": "ramfs view; cp layer/counter view" };

for (const [kind, bind] of Object.entries(VIEWS)) {
  userTest("cc")(`no store is lost in ${kind} while the file's events are replayed`, async () => {
    const view = await viewOf({ "layer/counter": "\0".repeat(4096) }, bind, { asUser: true });
    execFileSync("cc", ["-o", `${view.root}/count`, `${import.meta.dir}/mapped-counter.c`]);
    await view.run("sh -c 'cd view; exec ../count' >result &");
    try {
      await sh("timeout 10 sh -c 'until test -e counting; do sleep 0.02; done'", view.root);
      // A builtin's close is replayed by a child, whose own close writes back the dirty pages.
      await view.run("for (i in `{seq 30}) { echo -n >>view/counter; sleep 0.015 }");
    } finally {
      await sh("touch done", view.root);
    }
    expect(await view.run("wait; cat result")).toBe("0 lost\n");
  });
}
