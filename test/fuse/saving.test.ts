/** A program that takes a name away and makes it again must leave alone the file that this uncovers. */
import { describe, expect } from "bun:test";
import { privateTest, userTest, viewOf } from "./private.ts";

const FILES = { "view/f": "upper\n", "layer/f": "lower\n", "elsewhere/f": "new\n" };

const perl = (program) => `perl -MFcntl -e '${program} or die "$!\\n"'`;

/** Each leaves "new" in f. `elsewhere` is another device. */
const SAVES = {
  vim: "vim.tiny --clean -es -c 'set backupskip= writebackup backupcopy=no' -c s/upper/new/ -c wq f",
  "sed -i.bak": "sed -i.bak s/upper/new/ f",
  "tar x": "tar c -C ../elsewhere f | tar x",
  install: "install ../elsewhere/f f",
  mv: "mv ../elsewhere/f f",
  "mv -b": "mv -b ../elsewhere/f f",
  "cp -b": "cp -b ../elsewhere/f f",
  "cp --remove-destination": "cp --remove-destination ../elsewhere/f f",
  "git checkout":
    "git init -q ../elsewhere; git -C ../elsewhere add f; git --git-dir=../elsewhere/.git --work-tree=. checkout -q f",
  "a hard link": `echo new >g; ${perl('unlink "f" and link "g", "f"')}`,
  "a symbolic link": perl('unlink "f" and symlink "../elsewhere/f", "f"'),
  "an append, after another program has looked": perl(
    'rename "f", "f.1" and !system "cat f >/dev/null" and open F, ">>f" and print F "new\\n"',
  ),
  "two threads": `node -e 'fs.promises.unlink("f").then(() => fs.writeFileSync("f", "new\\n"))'`,
};

const TOOLS = ["vim.tiny", "git", "perl", "node"];

async function saves(bind, options) {
  const view = await viewOf(FILES, bind, options);
  const outcomes = {};
  for (const [name, save] of Object.entries(SAVES)) {
    await view.outside(
      "rm -f g ../view/*; echo upper >../view/f; echo lower >f; echo new >../elsewhere/f; chown -R --reference=. ..",
    );
    outcomes[name] =
      (await view.inside(`${save}; cat f`)) + (await view.outside("cat ../view/f f 2>&1; true"));
  }
  expect(outcomes).toEqual(Object.fromEntries(Object.keys(SAVES).map((name) => [name, "new\nnew\nlower\n"])));
}

describe.each(["-a", "-ar", "-ac", "-a --read-only"])("bind %s", (flags) => {
  privateTest(...TOOLS)("a save stays in its layer", () => saves(`bind ${flags} layer view`));
});

userTest(...TOOLS)("so does an ordinary user's", () => saves("bind -a layer view", { asUser: true }));

privateTest("perl")("any other call finds the uncovered file, and so does any other program", async () => {
  const view = await viewOf({ ...FILES, "view/g": "", "layer/g": "" }, "bind -a layer view");
  const reads = perl('unlink "f" and -f "f" and open F, "+<f" and print scalar <F>');
  expect(await view.inside(`${reads}; echo more >>f; rm g g; ls`)).toBe("lower\nf\n");
  expect(await view.outside("cat f; ls")).toBe("lower\nmore\nf\n");
});

privateTest("perl")(
  "a look between the two steps does not matter, however many files are saved",
  async () => {
    const names = ["a", "b", "c", "d"];
    const files = Object.fromEntries(
      names.flatMap((name) => [
        [`view/${name}`, ""],
        [`layer/${name}`, "lower\n"],
      ]),
    );
    const view = await viewOf(files, "bind -a layer view");
    await view.inside(
      `perl -e 'for (@ARGV) { rename $_, "$_~"; stat; open F, ">$_"; print F "new\n"; close F }' a b c d`,
    );
    expect(await view.outside("cat * ../view/?")).toBe("lower\n".repeat(4) + "new\n".repeat(4));
  },
);

privateTest("perl")("a file that comes in the uncovered one's place is like any other", async () => {
  const view = await viewOf(FILES, "bind -a layer view");
  const replace = 'sub { system "echo other >../layer/new; mv ../layer/new ../layer/f"; 1 }->()';
  const append = 'open F, ">>f" and print F "more\n" and close F and !system "cat f"';
  expect(await view.inside(perl(`rename "f", "g" and ${replace} and ${append} and unlink "f"`))).toBe(
    "other\nmore\n",
  );
});

privateTest("perl")("a save by rename needs no copy where the new file's own layer comes first", async () => {
  const view = await viewOf(FILES, "bind -a layer view; ramfs -bc view");
  const save = 'open F, ">new" and link "new", "other" and rename "f", "f~" and rename "new", "f"';
  expect(await view.inside(`${perl(save)}; stat -c '%s %h' f`)).toBe("0 2\n");
  expect(await view.outside("cat f")).toBe("lower\n");
});

privateTest()("a commit leaves what its removals uncover", async () => {
  const files = { ...FILES, "view/d/s/g": "upper\n", "layer/d/s/g": "lower\n", "layer/d/h": "" };
  const view = await viewOf(files, "bind -ar layer view; bind --cow view view");
  await view.inside("rm -r d f; mkdir f");
  expect(await view.run("commit; changes")).toBe("");
  expect(await view.inside("find . | sort; cat d/s/g")).toBe(".\n./d\n./d/s\n./d/s/g\n./f\nlower\n");
  expect(await view.outside("cat f d/s/g")).toBe("lower\nlower\n");
});
