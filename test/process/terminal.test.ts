import { FRG, isolatedEnv } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";
import { ctrl, KEYS, terminal } from "../support/terminal.ts";
import { USERS } from "./users.ts";

for (const { name, test, wrap, own } of USERS) {
  test(`as ${name}, a program in a union has the terminal and job control`, async () => {
    const ask = '#!/bin/sh\necho asking > /dev/tty; read line < /dev/tty; echo "got $line"; exec cat\n';
    const home = own(scratch({ "a/ask": { script: ask }, "t/": "" }));
    const shell = terminal(wrap([FRG]), { cwd: home, env: isolatedEnv(home) });
    await shell.run("bind -a a t");
    await shell.start("t/ask");
    await shell.sees("asking");
    shell.type(ctrl("z"));
    await shell.start("fg");
    shell.type("this", KEYS.enter);
    await shell.sees("got this");
    shell.type(ctrl("c"));
    await shell.run("echo status $status");
    await shell.sees(/^status (130|sigint)/m);
  });
}
