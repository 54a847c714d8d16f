/** What rfork and a shell's own settings do for its programs. */
import { describe, expect } from "bun:test";
import { printed, USERS } from "./users.ts";

const FILES = { "a/x": "ax\n", "t/real": "real\n" };

const { test, run } = USERS.find(({ uid }) => uid === process.getuid());

test("a program gets the shell's umask and limits however it is started, and frg keeps its own", async () => {
  const script = `fn look { $* sh -c 'echo $(umask) $(ulimit -n)' }; look
    @{ umask 077; ulimit -n 20; look; bind -a a t; look; look host; look confine }; look`;
  const [own, ...rest] = (await run(script, FILES)).stdout.trimEnd().split("\n");
  expect(own).not.toBe("0077 20");
  expect(rest).toEqual([...Array(4).fill("0077 20"), own]);
});

test("an environment that is too large is named as the cause", async () => {
  const script =
    "big=`{head -c 100000 /dev/zero | tr '\\0' x}; ulimit -s 1024; a=$big; b=$big; c=$big; /bin/true; bind a t; /bin/true";
  const { stderr, code } = await run(script, FILES);
  expect(stderr.match(/environment/g)?.length).toBeGreaterThanOrEqual(2);
  expect(code).toBe(126);
});

describe("rfork", () => {
  test("N leaves the host's own view, for this shell alone", async () => {
    expect(await run("bind a t; hide a/x; @{ rfork N; ls t; /bin/ls a }; ls t", FILES)).toMatchObject(
      printed("real", "x"),
    );
  });

  test("E leaves programs only the path", async () => {
    const { stdout } = await run(
      "mine=1; @{ rfork E; env | grep -v FRG_ | cut -d = -f 1 | sort }; echo $mine",
    );
    expect(stdout).toBe("PATH\nPWD\n1\n");
  });

  test("F closes the descriptors above 2", async () => {
    const script =
      "fn look { sh -c 'cat <&5' >[2]/dev/null || echo closed }; { @{ rfork F; look }; look } <[5] a/x";
    expect(await run(script, FILES)).toMatchObject(printed("closed", "ax"));
  });

  test.each([
    ["x", "the letters are"],
    ["nN", "exclude each other"],
  ])("%s is refused", async (letters, reason) => {
    expect(await run(`rfork ${letters}`)).toMatchObject({ code: 2, stderr: expect.stringContaining(reason) });
  });
});
