/** A name's file can change under the kernel, whose caches must then neither show nor write the wrong one. */
import { expect } from "bun:test";
import * as fs from "node:fs";
import { onBothDrivers, sh } from "./support.ts";

const text = (path) => fs.readFileSync(path, "utf8");
const BY_PATH = "an open file is known by its path, and shares its pages with the next file of that name";

function firstBytes(fd) {
  const buffer = Buffer.alloc(16);
  return buffer.toString("utf8", 0, fs.readSync(fd, buffer, 0, buffer.length, 0));
}

onBothDrivers(({ it, union }) => {
  it("a bind and an unmount show at once, though the files agree in size and time", async () => {
    const { real, view, run } = await union(
      { "top/same": "one", "top/old": "", "bottom/same": "two", "bottom/new": "" },
      "",
    );
    await sh("touch -d @1000 top/same bottom/same", real);
    const look = () => [text(`${view}/same`), fs.existsSync(`${view}/old`), fs.existsSync(`${view}/new`)];
    for (let round = 0; round < 2; round++) {
      expect(look()).toEqual(["one", true, false]);
      await run("bind bottom top");
      expect(look()).toEqual(["two", false, true]);
      await run("unmount top");
    }
  });

  it("a name can change its kind", async () => {
    const files = {
      ...{ "top/a/x": "1", "top/b": "2", "top/c": { link: "b" }, "top/d/x": "1" },
      ...{ "bottom/a": "3", "bottom/b/x": "4", "bottom/c": "5", "bottom/d": { link: "b" } },
    };
    const { view, run } = await union(files, "");
    const look = (...paths) => paths.map((path) => text(`${view}/${path}`)).join("");
    expect(look("a/x", "b", "c", "d/x")).toBe("1221");
    await run("bind bottom top");
    expect(look("a", "b/x", "c", "d/x")).toBe("3454");
    await run("undo");
    expect(look("a/x", "b", "c", "d/x")).toBe("1221");
  });

  it("a current directory sees a bind on it", async () => {
    const { view, run } = await union({ "top/old": "", "bottom/new": "" }, "");
    const directory = fs.openSync(view, "r");
    expect(fs.readdirSync(`/proc/self/fd/${directory}`)).toEqual(["old"]);
    await run("bind bottom top");
    expect(fs.readdirSync(view)).toEqual(["new"]);
    expect(fs.readdirSync(`/proc/self/fd/${directory}`)).toEqual(["new"]);
    expect(fs.readlinkSync(`/proc/self/fd/${directory}`)).toBe(view);
    fs.closeSync(directory);
  });

  it("removing or renaming a name uncovers the next layer's file", async () => {
    const { view } = await union({ "top/a": "top a", "top/b": "top b", "bottom/a": "A", "bottom/b": "B" });
    expect(await sh("cat a b; rm a; mv b c; cat a b c", view)).toBe("top atop bABtop b");
  });

  for (const [tree, commands] of Object.entries({ host: "", memory: "ramfs top" })) {
    it(
      `an open file of a ${tree} tree outlives a bind over it, and is never mixed up with the new one`,
      async () => {
        const { view, bottom, run } = await union({ "bottom/file": "second file" }, commands);
        fs.writeFileSync(`${view}/file`, "first");
        const fd = fs.openSync(`${view}/file`, "r+");
        expect(firstBytes(fd)).toBe("first");
        await run("bind -b bottom top");
        expect(fs.statSync(`${view}/file`).size).toBe(11);
        expect(text(`${view}/file`)).toBe("second file");
        fs.writeSync(fd, "FIRST!", 0);
        fs.fchmodSync(fd, 0o600);
        expect([firstBytes(fd), fs.fstatSync(fd).size]).toEqual(["FIRST!", 6]);
        fs.closeSync(fd);
        expect(text(`${bottom}/file`)).toBe("second file");
        expect(fs.statSync(`${bottom}/file`).mode & 0o777).not.toBe(0o600);
        expect(await run("undo; cat top/file")).toBe("FIRST!");
      },
      { native: BY_PATH },
    );
  }

  it(
    "an open file that is replaced straight in its layer stays apart from its successor",
    async () => {
      const { view, top } = await union({ "top/file": "first", "top/next": "second" });
      const fd = fs.openSync(`${view}/file`, "r+");
      fs.renameSync(`${top}/next`, `${top}/file`);
      fs.fchmodSync(fd, 0o600);
      fs.truncateSync(`${view}/file`, 3);
      expect([text(`${view}/file`), firstBytes(fd)]).toEqual(["sec", "first"]);
      fs.closeSync(fd);
      expect(fs.statSync(`${top}/file`).mode & 0o777).not.toBe(0o600);
    },
    { native: BY_PATH },
  );

  it("a file that was open before a copy-on-write bind does not carry later writes to the source", async () => {
    const { view, top, run } = await union({ "top/file": "source" }, "");
    const fd = fs.openSync(`${view}/file`, "r+");
    await run("bind --cow top top");
    fs.writeFileSync(`${view}/file`, "scratch");
    expect([text(`${view}/file`), text(`${top}/file`)]).toEqual(["scratch", "source"]);
    fs.closeSync(fd);
    await run("discard top");
  });

  it("a reader of a copy-on-write file sees later writes", async () => {
    const { view, run } = await union({ "top/file": "before" }, "bind --cow top top");
    const fd = fs.openSync(`${view}/file`, "r");
    expect(firstBytes(fd)).toBe("before");
    fs.writeFileSync(`${view}/file`, "afterwards");
    expect(firstBytes(fd)).toBe("afterwards");
    fs.closeSync(fd);
    await run("discard top");
  });

  it("a mapping that outlives its descriptor stays shared with later readers", async () => {
    const { view } = await union({ "top/file": "ab" });
    const program = `
      const mapped = Bun.mmap("file", { shared: true });
      await Bun.sleep(50);
      const reader = require("fs").openSync("file");
      mapped[0] = 65;
      process.stdout.write(require("fs").readFileSync(reader));`;
    expect(await sh(`${process.execPath} -e '${program}'`, view)).toBe("Ab");
  });

  it("what a builtin changes, the next program sees", async () => {
    const { view, run } = await union({ "top/file": "1", "top/gone": "" });
    const look = `host sh -c 'cd ${view}; stat -c %s file; test -e gone || echo gone'`;
    expect(await run(`${look}; echo longer > top/file; rm top/gone; ${look}`)).toBe("1\n7\ngone\n");
  });

  it("a file that a builtin turns into a directory is one for the next program", async () => {
    const { view, run } = await union({ "top/name": "file " });
    const change = "rm top/name; mkdir top/name; echo -n inside > top/name/x";
    expect(await run(`host cat ${view}/name; ${change}; host cat ${view}/name/x`)).toBe("file inside");
  });

  it("a file removed straight from its layer can be made again at once", async () => {
    const { view, top } = await union({ "top/file": "old" });
    expect(text(`${view}/file`)).toBe("old");
    fs.unlinkSync(`${top}/file`);
    fs.appendFileSync(`${view}/file`, "new");
    expect(text(`${top}/file`)).toBe("new");
  });

  it("rmdir spares a file that has taken the directory's place", async () => {
    const { view, top } = await union({ "top/name/": "" });
    expect(fs.statSync(`${view}/name`).isDirectory()).toBe(true);
    fs.rmdirSync(`${top}/name`);
    fs.writeFileSync(`${top}/name`, "precious");
    expect(() => fs.rmdirSync(`${view}/name`)).toThrow("ENOTDIR");
    expect(text(`${top}/name`)).toBe("precious");
  });

  it("appends from inside and outside the mount do not overwrite each other", async () => {
    const { view, top } = await union({ "top/log": "" });
    const fd = fs.openSync(`${view}/log`, "a");
    for (const line of ["1", "2"]) {
      fs.appendFileSync(`${top}/log`, `outside ${line},`);
      fs.writeSync(fd, `inside ${line},`);
    }
    fs.closeSync(fd);
    expect(text(`${top}/log`)).toBe("outside 1,inside 1,outside 2,inside 2,");
  });

  it(
    "programs that read while binds change get one whole file or the other",
    async () => {
      const files = { "top/file": "a".repeat(300_000), "bottom/file": "b".repeat(200_000) };
      const { real, view, run } = await union(files, "");
      const allowed = (await sh("cksum < top/file; cksum < bottom/file", real)).trim().split("\n");
      const reader = `until test -e ${real}/stop; do cksum < file; done`;
      const readers = Promise.all([sh(reader, view), sh(reader, view), sh(reader, view)]);
      for (let round = 0; round < 20; round++)
        await run("bind bottom top; unmount top; bind bottom top").then(() => run("unmount top"));
      fs.writeFileSync(`${real}/stop`, "");
      expect(allowed).toEqual(expect.arrayContaining((await readers).join("").trim().split("\n")));
    },
    { native: BY_PATH },
  );
});
