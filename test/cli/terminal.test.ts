import { test } from "bun:test";
import { home } from "../session/support.ts";
import { FRG } from "../support/frg.ts";
import { terminal } from "../support/terminal.ts";

test("frg top shows another session's layers, memory and drafts, and follows its changes", async () => {
  const { root, env, shell } = home({ "y/draft": "old\n", "z/later": "" });
  const { id, ask } = await shell("bind --cow y y; echo new >y/draft; ramfs -b y; echo >y/in-memory; cd y");
  const top = terminal([FRG, "top", id.slice(0, 8)], { cwd: root, env, columns: 120, rows: 30 });
  await top.sees("in-memory");
  await top.sees("+new");
  await ask("bind -a ../z .");
  await top.sees("later");
});

test("frg session -k lets a shell at its prompt end by itself, and restore the terminal", async () => {
  const { root, env, run, list } = home();
  for (let round = 0; round < 3; round++) {
    const shell = terminal(["sh", "-c", '"$0"; echo ended $?', FRG], { cwd: root, env });
    await shell.prompted();
    await run("session", "-k", (await list())[0].id);
    await shell.sees("ended 143");
  }
});
