/** Ordinary file system behaviour, through a union. */
import { expect } from "bun:test";
import * as fs from "node:fs";
import { missingPrograms } from "../support/peers.ts";
import { WORKLOAD_FILES, WORKLOADS } from "../support/workloads.ts";
import { ONE_TIME_ALONE, onBothDrivers, sh } from "./support.ts";

const text = (path) => fs.readFileSync(path, "utf8");

const inLayer = (layer, files) =>
  Object.fromEntries(Object.entries(files).map(([name, contents]) => [`${layer}/${name}`, contents]));

onBothDrivers(({ it, union }) => {
  for (const { name, missing, script } of WORKLOADS) {
    it(
      `${name} works`,
      async () => {
        const { view } = await union(inLayer("bottom", WORKLOAD_FILES));
        expect(await sh(script, view)).toBe("ok\n");
      },
      { needs: missing, native: name.startsWith("tar") && ONE_TIME_ALONE },
    );
  }

  for (const [tree, commands] of Object.entries({ host: "", memory: "ramfs top" })) {
    it(`large writes, holes and appends read back from a ${tree} tree`, async () => {
      const { view } = await union({}, commands);
      const data = crypto.getRandomValues(Buffer.alloc(3_000_001));
      fs.writeFileSync(`${view}/file`, data);
      const fd = fs.openSync(`${view}/file`, "r+");
      fs.writeSync(fd, "end", 3_100_000);
      fs.closeSync(fd);
      await sh("printf 1 >> file; exec 3<> file; printf 2 >> file", view);
      const expected = Buffer.concat([data, Buffer.alloc(99_999), Buffer.from("end12")]);
      expect(fs.readFileSync(`${view}/file`).equals(expected)).toBe(true);
    });

    it(`a shared mapping of a file in a ${tree} tree writes in place, though opened to append`, async () => {
      const { view, run } = await union({}, commands);
      fs.writeFileSync(`${view}/file`, "....");
      const appender = fs.openSync(`${view}/file`, "a+");
      const program = "Bun.mmap('file', { shared: true }).set([65, 66], 1)";
      await sh(`${process.execPath} -e "${program}"`, view);
      fs.writeSync(appender, "!");
      fs.closeSync(appender);
      expect(await run("cat top/file")).toBe(".AB.!");
    });
  }

  it("offsets beyond 4 GiB are kept whole", async () => {
    const { view, top } = await union();
    const fd = fs.openSync(`${view}/sparse`, "w+");
    fs.writeSync(fd, "far", 2 ** 32 + 5);
    expect(fs.fstatSync(fd).size).toBe(2 ** 32 + 8);
    fs.closeSync(fd);
    expect([await sh("tail -c 3 sparse", view), await sh("tail -c 3 sparse", top)]).toEqual(["far", "far"]);
  });

  it("hard links share a number, a count and their contents", async () => {
    const { view } = await union({ "bottom/one": "1" });
    expect(fs.statSync(`${view}/one`).nlink).toBe(1);
    fs.linkSync(`${view}/one`, `${view}/two`);
    expect(await sh("stat -c %h one two; stat -c %i one two | uniq | wc -l", view)).toBe("2\n2\n1\n");
    fs.appendFileSync(`${view}/two`, "2");
    expect(fs.statSync(`${view}/one`).size).toBe(2);
    fs.unlinkSync(`${view}/two`);
    expect(fs.statSync(`${view}/one`).nlink).toBe(1);
    expect(text(`${view}/one`)).toBe("12");
  });

  it("open files and a current directory follow a rename of their parent", async () => {
    const { view, top } = await union({ "top/a/b/file": "" });
    await sh("cd a/b; exec 3> file; mv ../../a ../../z; echo one >&3; echo two > new; chmod 600 file", view);
    expect(await sh("cat z/b/file z/b/new; stat -c %a z/b/file", top)).toBe("one\ntwo\n600\n");
  });

  it("cp -p keeps both times", async () => {
    const { view, top } = await union({ "bottom/old": "" });
    await sh(
      `touch -a -d @1000 ../bottom/old; touch -m -d @2000 ../bottom/old; cp -p ../bottom/old ${view}/new`,
      top,
    );
    expect(await sh("stat -c '%X %Y' new", top)).toBe("1000 2000\n");
  });

  it("mv -n replaces nothing", async () => {
    const { view } = await union({ "top/a": "a", "bottom/b": "b" });
    expect(await sh("mv -n a b 2>/dev/null || true; cat a b", view)).toBe("ab");
  });

  it("a FIFO can be made and used", async () => {
    const { view, top } = await union();
    expect(await sh("mkfifo -m 640 pipe; echo through > pipe & cat pipe", view)).toBe("through\n");
    expect(fs.statSync(`${top}/pipe`).mode).toBe(fs.constants.S_IFIFO | 0o640);
  });

  it("the program's umask applies, and not the server's", async () => {
    const { view, top } = await union();
    await sh("umask 0; : > open; mkdir all; umask 077; : > private", view);
    expect(await sh("stat -c %a open all private", top)).toBe("666\n777\n600\n");
  });

  it(
    "extended attributes are set, read, listed and removed",
    async () => {
      const { view, bottom } = await union({ "bottom/file": "" });
      await sh("setfattr -n user.a -v 0x00ff file; setfattr -n user.empty file", view);
      const all = "# file: file\nuser.a=0x00ff\nuser.empty=0x\n\n";
      expect(await sh("getfattr -d -e hex file", view)).toBe(all);
      expect(await sh("getfattr -d -e hex file", bottom)).toBe(all);
      await expect(sh("setfattr -x user.a file; getfattr -n user.a file", view)).rejects.toThrow(
        "No such attribute",
      );
    },
    { needs: missingPrograms("setfattr") },
  );

  it("statfs gives the size of the layer that takes new files", async () => {
    const { view, top } = await union();
    const size = (directory) => sh("stat -f -c '%b %S %l' .", directory);
    expect(await size(view)).toBe(await size(top));
  });

  it("access tells a program from a plain file", async () => {
    const { view } = await union({ "bottom/run": { script: "#!/bin/sh\necho ran" }, "bottom/data": "" });
    expect(await sh("test -x run && ! test -x data && test -r data && ./run", view)).toBe("ran\n");
  });

  it("names with blanks, newlines and 255 bytes survive", async () => {
    const { view, top } = await union();
    const odd = [" -a\n'b'", `${"é".repeat(127)}x`];
    for (const name of odd) fs.writeFileSync(`${view}/${name}`, name);
    expect([fs.readdirSync(view).sort(), fs.readdirSync(top).sort()]).toEqual([odd, odd]);
    expect(() => fs.writeFileSync(`${view}/${"x".repeat(256)}`, "")).toThrow("ENAMETOOLONG");
  });

  it(
    "names that are not UTF-8 survive",
    async () => {
      const { view, top } = await union();
      await sh(`name=$(printf 'caf\\351'); echo x > $name; ln -s $name link`, view);
      const show = "ls -b; readlink link | od -An -c; cat link";
      expect(await sh(show, view)).toBe("caf\\351\nlink\n   c   a   f 351  \\n\nx\n");
      expect(await sh(show, top)).toBe(await sh(show, view));
    },
    { native: "names must be UTF-8" },
  );

  it("many programs at once each get their own bytes", async () => {
    const { view } = await union({}, "ramfs top");
    const job = "seq $n 20000 > $n.new; mv $n.new $n; seq $n 20000 | cmp - $n && echo same";
    expect(await sh(`for n in $(seq 12); do (${job}) & done; wait`, view)).toBe("same\n".repeat(12));
  });
});
