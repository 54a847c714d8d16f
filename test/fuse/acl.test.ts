/** An ordinary user's programs cannot be shown the entries of an ACL that name other users. None may be lost. */
import { expect } from "bun:test";
import { rootTest, userTest, viewOf } from "./private.ts";

const test = userTest("setfacl", "getfacl");
const ACL = "user::rw-\nuser:4243:rw-\ngroup::r--\nmask::rw-\nother::---\n\n";

const BINDS = {
  "where the kernel checks permissions": "bind -acr layer view",
  "beside someone else's layer": "bind -acr layer view; bind -a /usr/bin more",
};

for (const [where, binds] of Object.entries(BINDS)) {
  test(`sed -i keeps an ACL ${where}`, async () => {
    const { inside, outside } = await viewOf({ "layer/f": "a\n", "more/": "" }, binds, { asUser: true });
    await outside("chmod 640 f; setfacl -m u:4243:rw f");
    expect(await inside("sed -i s/a/b/ f; cat f")).toBe("b\n");
    expect(await outside("getfacl -cn f")).toBe(ACL);
  });
}

rootTest("setpriv")("sed -i keeps a group of the user's that the view cannot show", async () => {
  const wrap = (argv) => argv.map((word) => word.replace("--clear-groups", "--groups 55"));
  const files = { "layer/f": "a\n", "layer/g": "a\n" };
  const { inside, outside } = await viewOf(files, "bind -acr layer view", { asUser: true, wrap });
  await outside("chgrp 55 f; chgrp 56 g; chmod 660 f g");
  expect(await inside("sed -i s/a/b/ f g; cat f g")).toBe("b\nb\n");
  expect(await outside("stat -c %g:%a f g")).toBe("55:660\n4242:660\n");
});

test("a change to an ACL keeps its hidden entries, and a copy gains no rights", async () => {
  const { inside, outside } = await viewOf({ "layer/f": "" }, "bind -acr layer view", { asUser: true });
  await outside("chmod 640 f; setfacl -m u:4243:rw f");
  expect(await inside("cp -p f copy; setfacl -nm o::r f")).toBe("");
  expect(await outside("getfacl -cn f copy")).toBe(
    ACL.replace("---", "r--") + ACL.replace("user:4243:rw-\n", ""),
  );
});

test("a plain read-only bind elsewhere leaves ACLs on", async () => {
  const binds = "bind --read-only more more; bind --cow layer view";
  const { inside } = await viewOf({ "layer/f": "", "more/": "" }, binds, { asUser: true });
  expect(await inside("setfacl -m g::-,m::rw f; getfacl -c f | grep group")).toBe("group::---\n");
});

test("a read-only layer leaves ACLs on, and access foresees it", async () => {
  const binds = "bind -acr layer view; bind -ar --read-only more view";
  const { inside } = await viewOf({ "layer/f": "", "more/kept": "" }, binds, { asUser: true });
  const script = `chmod 640 f; setfacl -m m::rw f; cp -p f copy; getfacl -c copy | grep group
    for f in f kept; do test -w $f && echo $f; done`;
  expect(await inside(script)).toBe("group::r--\nf\n");
});

test("a directory that has been shut is shut, whatever the kernel remembers of it", async () => {
  const { inside, outside } = await viewOf(
    { "layer/d/f": "", "more/": "" },
    BINDS["beside someone else's layer"],
    {
      asUser: true,
    },
  );
  expect(await inside("stat -c %s d/f; chmod 0 d; stat d/f; chmod 755 d")).toMatch(
    /^0\n.*Permission denied\n$/,
  );
  await inside("stat d/f d/none");
  await outside("chmod 0 d");
  expect((await inside("stat d/f d/none; chmod 755 d")).match(/Permission denied/g)).toHaveLength(2);
});

for (const hide of ["hide view/secret", "hide --name secret view"]) {
  test(`${hide} alone leaves ACLs on`, async () => {
    const { inside } = await viewOf({ "view/f": "", "view/secret": "" }, hide, { asUser: true });
    expect(await inside("setfacl -m g::-,m::rw f; cp -a f copy; getfacl -c copy | grep group")).toBe(
      "group::---\n",
    );
  });
}

test("new files inherit what a merged directory is given, when a later layer takes them", async () => {
  const { inside, outside } = await viewOf({ "view/d/": "" }, "bind -acr layer view", { asUser: true });
  const script = `umask 22; touch d/first; setfacl -dm g::rwx,o::-,m::rwx d; chmod g+s d; cd d
    touch f; mkdir sub; mkfifo pipe; ln -s f link; touch sub/g; stat -c '%n %a' * sub/g; getfacl f sub | grep -v '^#'`;
  const plain = await outside(`mkdir -p ../reference/d; cd ../reference; ${script}`);
  expect(await inside(script)).toBe(plain);
  expect(await outside("stat -c %a d; getfacl -dc d")).toBe("755\n");
});

test("but not an ACL that only a closed directory makes safe", async () => {
  const { inside, outside } = await viewOf({}, "bind -ac layer view", { asUser: true });
  await inside("chmod 700 .; setfacl -dm o::rwx .; umask 77; touch f");
  expect(await outside("stat -c %a f")).toBe("600\n");
});
