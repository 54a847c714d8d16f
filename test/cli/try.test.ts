import { describe, expect, onTestFinished, test } from "bun:test";
import {
  existsSync,
  linkSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { missingFuse } from "../fuse/support.ts";
import { eventually, FRG, frg, isolatedEnv, ROOT } from "../support/frg.ts";
import { asOrdinaryUser, giveToOrdinaryUser, missingOrdinaryUser } from "../support/ordinary-user.ts";
import { testUnless } from "../support/peers.ts";
import { populate, scratch } from "../support/scratch.ts";
import { ctrl, terminal } from "../support/terminal.ts";

const IS_ROOT = process.getuid() === 0;
const FILES = {
  "home/.ssh/key": "secret\n",
  "home/notes": "notes\n",
  "project/a": "old\n",
  "other/f": "other\n",
};

/** Root's drafts lie over the whole system, so the real one is made read-only, and /mnt stands in for it. */
const GUARD =
  "mount --bind /tmp /tmp && mount -t tmpfs -o mode=755 tmpfs /mnt && mount -o remount,bind,ro / && cd $PWD";
const guarded = (argv) =>
  IS_ROOT ? ["unshare", "--mount", "sh", "-c", `${GUARD} && exec "$@"`, "sh", ...argv] : argv;

function setUp({ files = {}, isOrdinary = false, root = scratch() } = {}) {
  populate(root, { ...FILES, ...files });
  if (isOrdinary) giveToOrdinaryUser(root);
  const options = { cwd: `${root}/project`, env: { ...isolatedEnv(`${root}/home`), SHELL: "/bin/sh" } };
  const argv = (words) => guarded(isOrdinary ? asOrdinaryUser(words) : words);
  function start(...words) {
    const child = Bun.spawn(argv(words), { ...options, stdin: "pipe", stdout: "pipe", stderr: "pipe" });
    onTestFinished(() => child.kill("SIGKILL"));
    return child;
  }
  async function finish(child) {
    const [stdout, stderr, code] = await Promise.all([
      child.stdout.text(),
      child.stderr.text(),
      child.exited,
    ]);
    return { stdout: stdout.replaceAll(root, "ROOT"), stderr: stderr.replaceAll(root, "ROOT"), code };
  }
  const run = (...args) => finish(start(FRG, ...args));
  return {
    ...{ root, env: options.env, start, finish, run },
    attempt: (script, ...flags) => run("--try", ...flags, "sh", "-c", script),
    onTerminal: (...args) => terminal(argv([FRG, ...args]), options),
    read: (path) => readFileSync(`${root}/${path}`, "utf8"),
    drafts: () => readdirSync(`${root}/home/.local/state/frg/drafts`),
  };
}

const ok = (stdout = "") => ({ stdout, stderr: "", code: 0 });
const withFuse = testUnless(missingFuse());

for (const isOrdinary of [false, true]) {
  describe(isOrdinary ? "as an ordinary user" : "as the test's user", () => {
    const check = testUnless(missingFuse() ?? (isOrdinary ? missingOrdinaryUser() : undefined));

    check("writes are held back in a draft, and temporary files are left out", async () => {
      const { root, run, attempt, read, drafts } = setUp({ isOrdinary });
      const script =
        "echo new >a; echo x >>~/.bashrc; echo t >>../other/f; cat ../other/f; mktemp >/dev/null; exit 3";
      const { stdout, stderr, code } = await attempt(script);
      const [name] = drafts();
      expect([stdout, code, read("project/a"), read("other/f")]).toEqual([
        "other\nt\n",
        3,
        "old\n",
        "other\n",
      ]);
      expect(stderr).toMatch(
        /^A ROOT\/home\/.bashrc +2 B +\(shell start-up file\)\nM a +4 B\n1 added, 1 modified/,
      );
      expect(stderr).toContain(`frg commit --draft ${name}\n`);
      expect(existsSync(`${root}/home/.bashrc`)).toBe(false);

      expect((await attempt("cat a ../other/f", "--draft", name)).stdout).toBe("new\nother\n");
      expect(await run("commit", "--draft", name)).toEqual(ok());
      expect([read("project/a"), read("home/.bashrc"), read("other/f"), drafts()]).toEqual([
        "new\n",
        "x\n",
        "other\n",
        [],
      ]);
    });

    check("a change to a linked dotfile is marked where it lies", async () => {
      const files = {
        "home/dotfiles/rc": "",
        "home/dotfiles/fish/": "",
        "home/.bashrc": { link: "dotfiles/rc" },
      };
      const { attempt } = setUp({
        isOrdinary,
        files: { ...files, "home/.config/fish": { link: "../dotfiles/fish" } },
      });
      const { stderr } = await attempt(
        "echo x >>~/.bashrc; cd ~/.config/fish; echo >config.fish; echo >notes",
      );
      expect(stderr.match(/\S+(?= .*\(shell start-up file\))/g).filter((word) => word.includes("/"))).toEqual(
        ["ROOT/home/dotfiles/fish/config.fish", "ROOT/home/dotfiles/rc"],
      );
    });

    check("the home directory and the project are one device, as they are outside", async () => {
      const { root, attempt } = setUp({ isOrdinary });
      const { ino } = statSync(`${root}/home/notes`);
      expect(await attempt("mv ~/notes . && echo x >~/store && ln ~/store linked", "--commit")).toEqual(ok());
      expect([statSync(`${root}/project/notes`).ino, statSync(`${root}/project/linked`).nlink]).toEqual([
        ino,
        2,
      ]);
    });

    check("a file that is moved to a temporary directory is committed there, and not lost", async () => {
      const { root, attempt, read } = setUp({
        isOrdinary,
        files: { "project/b": "b\n", "project/c": "c\n" },
      });
      const script = `mv a ../other; mkdir ../new; mv b ../new; echo more >>../new/b
        ln c ../other/c; mv ../other/f ../other/g; echo >../other/junk`;
      expect(await attempt(script, "--commit")).toEqual(ok());
      expect([read("other/a"), read("new/b"), read("project/c")]).toEqual(["old\n", "b\nmore\n", "c\n"]);
      expect(readdirSync(`${root}/other`).sort()).toEqual(["a", "f"]);
    });

    check("so is one that was edited, in this run or an earlier one, and a link or a directory", async () => {
      const files = { "project/b": "b\n", "project/c": "c\n", "project/l": { link: "a" }, "project/d/": "" };
      const { root, attempt, read } = setUp({ isOrdinary, files });
      await attempt("echo more >>a; sed -i s/b/B/ b", "--draft", "x");
      const script = "mv a b c l d ../other; sed -i s/c/C/ ../other/c; echo >../other/junk";
      expect(await attempt(script, "--draft", "x", "--commit")).toEqual(ok());
      expect(readdirSync(`${root}/other`).sort()).toEqual(["a", "b", "c", "d", "f", "l"]);
      expect([read("other/a"), read("other/b"), read("other/c")]).toEqual(["old\nmore\n", "B\n", "C\n"]);
    });

    check("and one whose run was killed", async () => {
      const { run, start, read } = setUp({ isOrdinary });
      const child = start(
        FRG,
        "--try",
        "--draft",
        "x",
        "sh",
        "-c",
        "echo more >>a; mv a ../other; echo; read _",
      );
      await child.stdout.getReader().read();
      child.kill("SIGKILL");
      await child.exited;
      expect(await run("commit", "--draft", "x")).toEqual(ok());
      expect(read("other/a")).toBe("old\nmore\n");
    });

    check("--write lets writes through, and --hide holds beneath it", async () => {
      const { root, attempt, read, drafts } = setUp({ isOrdinary });
      const flags = ["--write", `${root}/home`, "--hide", "../home/.ssh", "--hide", "a"];
      expect(await attempt("echo real >~/notes; ls; ! test -e ~/.ssh/key", ...flags)).toEqual(ok());
      expect([read("home/notes"), drafts()]).toEqual(["real\n", []]);
    });
  });
}

testUnless(missingFuse() ?? missingOrdinaryUser())(
  "what the user cannot write is native, and refuses writes",
  async () => {
    const { attempt } = setUp({ isOrdinary: true });
    const { stdout, code } = await attempt("stat -f -c %T /usr .; test -w /usr/bin || test -w /");
    expect([stdout, code]).toEqual([expect.stringMatching(/^(?!fuse).*\nfuse/), 1]);
  },
);

testUnless(missingFuse() ?? (IS_ROOT ? undefined : "needs root"))(
  "root's writes to the system are held back",
  async () => {
    const { start, finish } = setUp();
    const script =
      "frg --try --draft d sh -c 'echo x >/mnt/tool; chmod u+s /mnt/tool'; ls /mnt; frg commit --draft d; cat /mnt/tool";
    expect(await finish(start("sh", "-c", script))).toMatchObject({
      stdout: "x\n",
      stderr: expect.stringContaining("A /mnt/tool  2 B  (set-id file)"),
    });
  },
);

withFuse("a project in /dev/shm is held back too", async () => {
  const root = mkdtempSync("/dev/shm/frg-test-");
  onTestFinished(() => rmSync(root, { recursive: true }));
  const { attempt, read } = setUp({ root });
  expect((await attempt("echo new >a")).stderr).toStartWith("M a ");
  expect(read("project/a")).toBe("old\n");
});

withFuse("the command runs word for word, and without changes nothing is said or kept", async () => {
  const { run, drafts } = setUp();
  const words = ["*", "$HOME", "it's", '"a b"', "", "--commit", "x\r\n"];
  expect(await run("--try", "printf", "[%s]", ...words)).toEqual(
    ok(words.map((word) => `[${word}]`).join("")),
  );
  expect(await run("--try", "no-such-program")).toMatchObject({ code: 127 });
  expect(drafts()).toEqual([]);
});

withFuse("--commit keeps the draft of a command that fails, and --discard drops it", async () => {
  const { attempt, read, drafts } = setUp();
  expect(await attempt("echo new >a; exit 4", "--commit", "--draft", "d")).toMatchObject({ code: 4 });
  expect([read("project/a"), drafts()]).toEqual(["old\n", ["d"]]);
  expect(await attempt("exit 5", "--discard", "--draft", "d")).toEqual({ stdout: "", stderr: "", code: 5 });
  expect([read("project/a"), drafts()]).toEqual(["old\n", []]);
});

withFuse("a hidden file outlives the removal of all around it, and the commit of that", async () => {
  const { attempt, read, root } = setUp({ files: { "project/sub/.env": "secret\n", "project/sub/f": "" } });
  const script = "mv sub moved; rm -rf ../project/*; cat */.env; true";
  expect((await attempt(script, "--commit", "--hide", "sub/.env")).stdout).toBe("");
  expect([read("project/sub/.env"), existsSync(`${root}/project/a`)]).toEqual(["secret\n", false]);
});

withFuse("a commit that meets a conflict is frg's failure", async () => {
  const { root, start, read, drafts } = setUp();
  const child = start(FRG, "--try", "--commit", "sh", "-c", "echo new >a; echo ready; read line");
  await child.stdout.getReader().read();
  writeFileSync(`${root}/project/a`, "theirs\n");
  child.stdin.write("\n");
  child.stdin.end();
  expect([await child.exited, read("project/a"), drafts().length]).toEqual([1, "theirs\n", 1]);
});

for (const signal of ["SIGINT", "SIGHUP", "SIGKILL"]) {
  withFuse(`${signal} keeps the draft, without its temporary files`, async () => {
    const { run, start, read } = setUp();
    const script = "echo new >a; echo t >../other/f; echo ready; read line";
    const child = start(FRG, "--try", "--discard", "--draft", "d", "sh", "-c", script);
    await child.stdout.getReader().read();
    child.kill(signal);
    await child.exited;
    expect(await run("changes", "--draft", "d")).toEqual(ok("M a\n"));
    expect(await run("commit", "--draft", "d")).toEqual(ok());
    expect([read("project/a"), read("other/f")]).toEqual(["new\n", "other\n"]);
  });
}

withFuse("Ctrl-C keeps the draft even if the command catches it and succeeds", async () => {
  const { onTerminal, read } = setUp();
  const script = "trap 'exit 0' INT; echo half >a; echo ready; read line";
  const screen = onTerminal("--try", "--commit", "sh", "-c", script);
  await screen.sees("ready");
  screen.type(ctrl("c"));
  await screen.sees("kept as draft");
  expect(read("project/a")).toBe("old\n");
});

withFuse("a real file that is moved aside for another is committed with it", async () => {
  const { run, read } = setUp();
  expect(await run("--try", "--commit", "mv", "--backup", "a", "../other/f")).toEqual(ok());
  expect([read("other/f"), read("other/f~")]).toEqual(["old\n", "other\n"]);
});

for (const move of ["mv new ../other", "sed -i s/x/y/ new; mv new ../other"]) {
  withFuse(`an earlier run's file stays in the draft after ${move}`, async () => {
    const { run, attempt, read } = setUp();
    await attempt("echo work >new", "--draft", "d");
    await attempt(move, "--draft", "d");
    expect(await run("commit", "--draft", "d")).toEqual(ok());
    expect(read("other/new")).toBe("work\n");
  });
}

withFuse("the flags read .. as the command does", async () => {
  const files = { "other/sub/": "", "other/a": "secret\n", "project/link": { link: "../other/sub" } };
  const { attempt } = setUp({ files });
  expect((await attempt("cat link/../a a", "--hide", "link/../a")).stdout).toBe("old\n");
});

withFuse("--write does not follow a link that the draft has made", async () => {
  const { root, attempt } = setUp({ files: { "project/out/": "", "project/kept/": "" } });
  await attempt("rmdir out; ln -s kept out", "--draft", "d");
  const { stderr, code } = await attempt("echo >kept/f", "--draft", "d", "--write", "out");
  expect([stderr, code]).toEqual([expect.stringContaining("has put a link on the way"), 1]);
  expect(readdirSync(`${root}/project/out`)).toEqual([]);
});

describe("configuration", () => {
  const CONFIGURATION = "home/.config/frg/try.frg";

  for (const [how, configuration, flags] of [
    ["try.frg", "hide ~/keys", []],
    ["--hide", "", ["--hide", "../home/keys"]],
  ]) {
    withFuse(`what a link hid by ${how} stays hidden after the draft turns the link`, async () => {
      const links = { "home/keys": { link: "current/.ssh" }, "home/current": { link: "." } };
      const { attempt } = setUp({ files: { ...links, [CONFIGURATION]: configuration } });
      await attempt("ln -sfn ../other ~/current", "--draft", "d", ...flags);
      expect((await attempt("cat ~/.ssh/key ~/notes", "--draft", "d", ...flags)).stdout).toBe("notes\n");
    });
  }

  for (const [line, made] of [
    ["hide -q ~/.ssh ~/token", "echo secret >~/token"],
    ["hide -q --name token ~/new", "mkdir ~/new; echo secret >~/new/token"],
  ]) {
    withFuse(`${line} does not pass over what only the draft has`, async () => {
      const { attempt } = setUp({ files: { [CONFIGURATION]: line } });
      expect((await attempt(made, "--draft", "d")).code).toBe(0);
      const { stdout, stderr } = await attempt("cat ~/token ~/new/token", "--draft", "d");
      expect([stdout, stderr]).toEqual([
        "",
        expect.stringContaining("token: would hide an uncommitted change"),
      ]);
    });
  }

  withFuse("hide -q hides a real file to which only the draft's link leads", async () => {
    const { attempt } = setUp({ files: { [CONFIGURATION]: "hide -q ~/keys/key" } });
    await attempt("ln -s .ssh ~/keys", "--draft", "d");
    expect((await attempt("cat ~/keys/key ~/notes", "--draft", "d")).stdout).toBe("notes\n");
  });

  withFuse("its cd does not move what --with means", async () => {
    const { attempt } = setUp({ files: { [CONFIGURATION]: "cd", "project/with.frg": "hide --name a ." } });
    expect(await attempt("ls", "--with", "with.frg")).toEqual(ok("with.frg\n"));
  });

  withFuse(
    "try.frg and then --with shape the view, and writes through their binds are held back",
    async () => {
      const files = {
        [CONFIGURATION]: "order=first; bind -c ../other seen; ramfs -c scratch",
        "home/with.frg": "order=$order^,second",
        "project/try.frg": "order=wrong",
      };
      const { attempt, read } = setUp({ files });
      const { stdout, stderr } = await attempt(
        "echo $order; echo new >seen/f; echo x >scratch/x",
        "--with",
        "../home/with.frg",
      );
      expect([stdout, read("other/f")]).toEqual(["first,second\n", "other\n"]);
      expect(stderr).toStartWith("M ROOT/other/f  4 B\n1 modified");
    },
  );

  withFuse("writes to a server that it mounts are held back", async () => {
    const { root, run, attempt, read } = setUp({ files: { "project/n/": "" } });
    populate(root, { [CONFIGURATION]: `mount 'exec!frg serve - ${root}/other' n` });
    await attempt("echo new >n/f", "--draft", "d");
    expect(read("other/f")).toBe("other\n");
    expect(await run("commit", "--draft", "d")).toEqual(ok());
    expect(read("other/f")).toBe("new\n");
  });

  withFuse("a draft's own edit of it has no effect", async () => {
    const { attempt } = setUp({ files: { [CONFIGURATION]: "which=real" } });
    await attempt("echo which=edited >~/.config/frg/try.frg", "--draft", "d");
    expect((await attempt("echo $which", "--draft", "d")).stdout).toBe("real\n");
  });

  withFuse("a relative XDG_CONFIG_HOME does not count", async () => {
    const { env, attempt } = setUp({ files: { "project/frg/try.frg": "echo wrong" } });
    env.XDG_CONFIG_HOME = ".";
    expect(await attempt("true")).toEqual(ok());
  });

  withFuse("the example hides keys and tokens", async () => {
    const files = {
      [CONFIGURATION]: readFileSync(`${ROOT}/examples/try.frg`, "utf8"),
      "project/sub/.env": "secret\n",
    };
    const { env, attempt } = setUp({ files });
    env.GITHUB_TOKEN = "secret";
    const script = "cat ~/.ssh/key sub/.env ~/notes 2>/dev/null; echo $GITHUB_TOKEN";
    expect(await attempt(script)).toEqual(ok("notes\n\n"));
  });

  for (const [what, files, flags] of [
    ["a line that fails", { [CONFIGURATION]: "hide ~/typo\necho ran" }, []],
    ["a syntax error", { [CONFIGURATION]: "if (" }, []],
    ["a link that leads nowhere", { [CONFIGURATION]: { link: "gone" } }, []],
    ["a missing --with", {}, ["--with", "gone"]],
    ["a missing --hide", {}, ["--hide", "gone"]],
    ["a missing --write", {}, ["--write", "gone"]],
  ]) {
    withFuse(`after ${what}, the command is not run`, async () => {
      const { stdout, stderr, code } = await setUp({ files }).attempt("echo ran", ...flags);
      expect([stdout, stderr.startsWith("frg: "), code > 0]).toEqual(["", true, true]);
    });
  }
});

describe("on a terminal", () => {
  withFuse("without a command it runs $SHELL, and then the review", async () => {
    const { onTerminal, read, drafts } = setUp();
    const screen = onTerminal("--try");
    await screen.sees(/[#$]$/);
    screen.type("echo new >a; exit 7\r");
    await screen.sees("commit all");
    screen.type("cy");
    expect([await screen.child.exited, read("project/a"), drafts()]).toEqual([7, "new\n", []]);
  });

  withFuse("keys that were typed for the command do not answer the review", async () => {
    const { onTerminal, read } = setUp();
    const screen = onTerminal("--try", "--draft", "d", "sh", "-c", "echo new >a; echo ready; read line");
    await screen.sees("ready");
    screen.type("\rcy");
    await screen.sees("commit all");
    screen.type("q");
    await screen.sees("frg commit --draft d");
    expect(read("project/a")).toBe("old\n");
  });

  withFuse("closing the terminal during the review keeps the draft", async () => {
    const { onTerminal, run } = setUp();
    const screen = onTerminal("--try", "--draft", "d", "sh", "-c", "echo new >a");
    await screen.sees("commit all");
    screen.child.terminal.close();
    await screen.child.exited;
    expect(await run("changes", "--draft", "d")).toEqual(ok("M a\n"));
  });

  withFuse("Ctrl-C keeps the draft", async () => {
    const { onTerminal, drafts } = setUp();
    const screen = onTerminal(
      "--try",
      "--discard",
      "--draft",
      "d",
      "sh",
      "-c",
      "echo new >a; echo ready; read line",
    );
    await screen.sees("ready");
    screen.type(ctrl("c"));
    await screen.sees("kept as draft d");
    await eventually(() => screen.child.exitCode === 130);
    expect(drafts()).toEqual(["d"]);
  });
});

test.each([
  [["--try", "--commit", "--discard", "true"], "exclude each other"],
  [["--try", "-c", "true"], "--try sh -c"],
  [["--try", "-s", "1", "true"], "--session does not go with --try"],
  [["--hide", "x", "-c", "true"], "--hide goes with --try"],
  [["--try", "--draft", "a/b", "true"], "a draft's name is"],
  [["try", "true"], "frg --try"],
])("%j is a mistake", async (args, reason) => {
  expect((await frg(args)).stderr).toContain(reason);
});

withFuse("the command to go on with repeats the flags that shaped the view", async () => {
  const { attempt } = setUp();
  const { stderr } = await attempt(
    "echo >b",
    "--draft",
    "x",
    "--hide",
    "a",
    "--write",
    "../other",
    "--no-net",
  );
  expect(stderr).toContain("frg --try --draft x --hide ROOT/project/a --write ROOT/other --no-net COMMAND\n");
});

withFuse("a configuration cannot take the draft away", async () => {
  const { attempt, read } = setUp({ files: { "w.frg": "bind -a ../other /; unmount /\n" } });
  const { stderr } = await attempt("echo real >a", "--with", "../w.frg", "--discard");
  expect([stderr, read("project/a")]).toEqual([
    expect.stringContaining("would take the draft away"),
    "old\n",
  ]);
});

withFuse("nor can it hide a change that the draft has", async () => {
  const { attempt } = setUp({ files: { "w.frg": "hide --name a .\n" } });
  await attempt("echo new >a", "--draft", "x");
  const { stderr } = await attempt("true", "--draft", "x", "--with", "../w.frg");
  expect(stderr).toContain("would hide an uncommitted change");
});

withFuse("a socket that it lets in keeps its mode", async () => {
  const { root, attempt } = setUp({ files: { "w.frg": "bind socket socket\n" } });
  const server = Bun.listen({ unix: `${root}/project/bound`, socket: { data() {} } });
  linkSync(`${root}/project/bound`, `${root}/project/socket`);
  server.stop();
  const before = statSync(`${root}/project/socket`).mode;
  await attempt("chmod 0 socket", "--with", "../w.frg", "--discard");
  expect(statSync(`${root}/project/socket`).mode).toBe(before);
});

withFuse("a hidden hard link stays out of a draft, however often that is taken up", async () => {
  const { root, run, attempt, read } = setUp();
  linkSync(`${root}/project/a`, `${root}/project/link`);
  for (const line of ["1", "2"]) await attempt(`echo ${line} >>link`, "--draft", "x", "--hide", "a");
  expect(await run("commit", "--draft", "x")).toEqual(ok());
  expect([read("project/a"), read("project/link")]).toEqual(["old\n", "old\n1\n2\n"]);
});
