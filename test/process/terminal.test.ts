import { expect } from "bun:test";
import { FRG, isolatedEnv } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";
import { ctrl, KEYS, terminal } from "../support/terminal.ts";
import { USERS } from "./users.ts";

for (const { name, test, wrap, own } of USERS) {
  test.each(["t/ask", "confine t/ask", "/bin/true | confine t/ask"])(
    `as ${name}, %s in a union has the terminal and job control`,
    async (command) => {
      const ask =
        '#!/bin/sh\necho asking > /dev/tty; read line < /dev/tty; echo "got $line"; exec cat /dev/tty\n';
      const home = own(scratch({ "a/ask": { script: ask }, "t/": "" }));
      const shell = terminal(wrap([FRG]), { cwd: home, env: isolatedEnv(home) });
      await shell.run("bind -a a t");
      await shell.start(command);
      await shell.sees("asking");
      shell.type(ctrl("z"));
      await shell.start("fg");
      shell.type("this", KEYS.enter);
      await shell.sees("got this");
      shell.type(ctrl("c"));
      await shell.run("echo status $status");
      await shell.sees(/^status \S*(130|sigint)/m);
    },
  );

  test(`as ${name}, a confined program that suspends itself stops the script that runs it`, async () => {
    const home = own(scratch({ job: "confine sh -c 'kill -TSTP 0; echo went on'; echo ended\n" }));
    const shell = terminal(wrap([FRG]), { cwd: home, env: isolatedEnv(home) });
    await shell.run("frg job");
    expect(shell.transcript).not.toContain("went on");
    await shell.run("fg");
    await shell.sees(/went on\nended/);
  });

  test(`as ${name}, a confined program cannot type into the terminal`, async () => {
    const type = `#!/usr/bin/perl\nmy $key = "#"; print ioctl(STDIN, 0x5412, $key) ? "typed" : "failed with " . ($! + 0), "\\n"`;
    const home = own(scratch({ type: { script: type } }));
    const shell = terminal(wrap([FRG, "-c", "confine ./type; echo control; ./type; echo done; sleep 9"]), {
      cwd: home,
      env: isolatedEnv(home),
    });
    await shell.sees("done");
    // Some kernels refuse everyone, with EIO.
    expect(shell.transcript).toMatch(/failed with 1\ncontrol\n#?(typed|failed with 5)/);
  });

  test.each(["bash --norc", "dash"])(
    `as ${name}, a confined %s has job control, and a script gets the terminal back`,
    async (inner) => {
      const home = own(scratch());
      const script = `PS1='inner> ' confine ${inner} -i; echo left with $status; sh -c 'read line; echo got $line'; sleep 9`;
      const shell = terminal(wrap([FRG, "-c", script]), { cwd: home, env: isolatedEnv(home) });
      await shell.sees("inner>");
      shell.type("tty; sh -c 'echo sleep$0; exec sleep 9' ing", KEYS.enter);
      await shell.sees(/\/dev\/console\nsleeping/);
      shell.type(ctrl("z"));
      await shell.sees("Stopped");
      shell.type("kill -9 %1; sleep 0.3; jobs; exit 5", KEYS.enter);
      await shell.sees("left with 5");
      shell.type("more", KEYS.enter);
      await shell.sees("got more");
    },
  );
}
