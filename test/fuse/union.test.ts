/** What union file systems have got wrong. */
import { expect } from "bun:test";
import * as fs from "node:fs";
import { eventually } from "../support/frg.ts";
import { missingPrograms, missingRoot } from "../support/peers.ts";
import { ONE_TIME_ALONE, onBothDrivers, sh } from "./support.ts";

const text = (path) => fs.readFileSync(path, "utf8");
const names = (path) => fs.readdirSync(path).sort();

onBothDrivers(({ it, union, driver }) => {
  it(
    "inode numbers are unique across two fresh tmpfs layers, and stable",
    async () => {
      const { real, view, run } = await union({}, "");
      await sh(
        `for layer in top bottom; do
          mount -t tmpfs tmpfs $layer
          mkdir $layer/$layer; head -c 8192 /dev/urandom > $layer/$layer/file
        done
        test $(stat -c %i top/top/file) = $(stat -c %i bottom/bottom/file)`,
        real,
      );
      await run("bind -ar bottom top");
      const numbers = () => sh("find . -printf '%i\\n' | sort", view);
      const first = await numbers();
      expect(new Set(first.trim().split("\n")).size).toBe(5);
      expect(await sh("du -k */file | wc -l", view)).toBe("2\n");
      await sh(`cp -a . ${real}/copy; diff -r . ${real}/copy`, view);
      await run("bind -a copy top; undo");
      expect(await numbers()).toBe(first);
    },
    { needs: missingRoot() },
  );

  it("one source under two names: each write lands where its path says", async () => {
    const { real, mount } = await union(
      { "source/file": "", "one/": "", "two/": "", "locked/": "" },
      "bind source one; bind source two; bind -bc top two; bind --read-only source locked",
    );
    fs.writeFileSync(`${mount}/one/first`, "1");
    fs.writeFileSync(`${mount}/two/second`, "2");
    expect(names(`${real}/source`)).toEqual(["file", "first"]);
    expect(names(`${real}/top`)).toEqual(["second"]);

    expect(fs.statSync(`${mount}/two/file`).size).toBe(0);
    fs.writeFileSync(`${mount}/one/file`, "shared");
    expect(fs.statSync(`${mount}/two/file`).size).toBe(6);
    expect(text(`${mount}/two/file`)).toBe("shared");

    const writer = fs.openSync(`${mount}/one/file`, "r+");
    expect(() => fs.writeFileSync(`${mount}/locked/file`, "no")).toThrow("EROFS");
    fs.closeSync(writer);
    expect(text(`${real}/source/file`)).toBe("shared");
  });

  it("an unlinked file can be written, examined and truncated, and a new one of its name is untouched", async () => {
    const { view, top } = await union({ "bottom/file": "old" });
    const fd = fs.openSync(`${view}/file`, "r+");
    fs.unlinkSync(`${view}/file`);
    fs.writeFileSync(`${view}/file`, "new", { mode: 0o644 });
    fs.writeSync(fd, "ghostly", 0);
    expect(fs.fstatSync(fd).size).toBe(7);
    fs.ftruncateSync(fd, 5);
    fs.fchmodSync(fd, 0o600);
    expect(fs.fstatSync(fd).mode & 0o777).toBe(0o600);
    expect(text(fd)).toBe("ghost");
    expect(text(`/proc/self/fd/${fd}`)).toBe("ghost");
    fs.closeSync(fd);
    expect(text(`${top}/file`)).toBe("new");
    expect(fs.statSync(`${top}/file`).mode & 0o777).toBe(0o644);
  });

  it("a file created with mode 0444 can be written and synced", async () => {
    const { view, top } = await union();
    const fd = fs.openSync(`${view}/object`, "wx", 0o444);
    fs.writeSync(fd, "data");
    fs.fsyncSync(fd);
    fs.closeSync(fd);
    expect(text(`${top}/object`)).toBe("data");
    expect(fs.statSync(`${top}/object`).mode & 0o777).toBe(0o444);
  });

  it(
    "unlinking while reading a large directory meets each entry once",
    async () => {
      // Each of fuse-native's calls costs several round trips.
      const count = driver === "kernel" ? 10_000 : 300;
      const { real, view } = await union({ "top/many/": "", "bottom/many/": "" });
      await sh(
        `cd top/many; seq 1 2 ${count} | xargs touch; cd ../../bottom/many; seq 2 2 ${count} | xargs touch`,
        real,
      );
      const program = `opendir D, "many"; while (defined($_ = readdir D)) { /^\\./ or unlink("many/$_") && ++$n or die } print $n`;
      expect(await sh(`perl -e '${program}'`, view)).toBe(String(count));
      fs.rmdirSync(`${view}/many`);
      expect(names(view)).toEqual([]);
    },
    { needs: missingPrograms("perl") },
  );

  it("one rm -r removes a merged directory", async () => {
    const { view, top, bottom } = await union({ "top/d/e/a": "", "bottom/d/e/b": "", "bottom/d/c": "" });
    await sh("rm -r d", view);
    expect([names(top), names(bottom)]).toEqual([[], []]);
  });

  it(
    "times keep their nanoseconds, and now and omit are honoured",
    async () => {
      const { view, bottom } = await union({ "bottom/file": "" });
      const times = (directory) => sh("stat -c '%.9X %.9Y' file", directory);
      await sh("touch -a -d @1000000000.123456789 file; touch -m -d @-1000.000000001 file", view);
      expect(await times(view)).toBe("1000000000.123456789 -1000.000000001\n");
      expect(await times(bottom)).toBe(await times(view));
      await sh("touch -m file", view);
      const { atimeNs, mtimeMs } = fs.statSync(`${view}/file`, { bigint: true });
      expect(atimeNs).toBe(1000000000123456789n);
      expect(Math.abs(Number(mtimeMs) - Date.now())).toBeLessThan(60_000);
    },
    { native: `times are in milliseconds, and ${ONE_TIME_ALONE}` },
  );

  it("symbolic links keep their text, and relative ones resolve in the union", async () => {
    const { view, mount, top } = await union({ "bottom/target": "found" });
    const links = { dangling: "../no//where/", relative: "target", absolute: `${mount}/top/target` };
    for (const [name, target] of Object.entries(links)) {
      fs.symlinkSync(target, `${view}/${name}`);
      expect(fs.readlinkSync(`${view}/${name}`)).toBe(target);
      expect(fs.readlinkSync(`${top}/${name}`)).toBe(target);
    }
    expect([text(`${view}/relative`), text(`${view}/absolute`)]).toEqual(["found", "found"]);
    expect(() => text(`${view}/dangling`)).toThrow("ENOENT");
  });

  it("rmdir of a merged directory that is empty only in its first layer removes nothing", async () => {
    const { view, top } = await union({ "top/d/": "", "bottom/d/file": "" });
    expect(() => fs.rmdirSync(`${view}/d`)).toThrow("ENOTEMPTY");
    expect([names(top), names(`${view}/d`)]).toEqual([["d"], ["file"]]);
  });

  it("mv and cp refuse to put a file onto itself by another name", async () => {
    const { mount, bottom } = await union({ "bottom/file": "precious" });
    for (const command of ["cp", "mv"]) {
      await expect(sh(`${command} top/file bottom/file`, mount)).rejects.toThrow("same file");
    }
    expect(text(`${bottom}/file`)).toBe("precious");
  });

  it("a bind on abc leaves abcdef alone", async () => {
    const { mount } = await union({ "abc/": "", "abcdef/own": "", "top/bound": "" }, "bind top abc");
    expect([names(`${mount}/abc`), names(`${mount}/abcdef`)]).toEqual([["bound"], ["own"]]);
  });

  it("a file added straight to a layer shows at once, and its later attributes soon", async () => {
    const { view, bottom } = await union();
    expect(fs.existsSync(`${view}/late`)).toBe(false);
    fs.writeFileSync(`${bottom}/late`, "1");
    expect(names(view)).toEqual(["late"]);
    expect(text(`${view}/late`)).toBe("1");
    fs.writeFileSync(`${bottom}/late`, "longer");
    expect(text(`${view}/late`)).toBe("longer");
    fs.chmodSync(`${bottom}/late`, 0o600);
    await eventually(() => (fs.statSync(`${view}/late`).mode & 0o777) === 0o600);
  });

  it("copy-on-write: a lower directory moves whole, and is empty when removed and made again", async () => {
    const files = { "top/moved/a": "a", "top/moved/sub/b": "b", "top/remade/c": "c" };
    const { view, top, run } = await union(files, "bind --cow top top");
    fs.renameSync(`${view}/moved`, `${view}/there`);
    await sh("rm -r remade; mkdir remade", view);
    expect(await sh("find . | sort | xargs; cat there/sub/b", view)).toBe(
      ". ./remade ./there ./there/a ./there/sub ./there/sub/b\nb",
    );
    expect(await sh("find . -type f | sort | xargs", top)).toBe("./moved/a ./moved/sub/b ./remade/c\n");
    await run("discard top");
    expect(names(view)).toEqual(["moved", "remade"]);
  });
});
