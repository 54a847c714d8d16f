/**
 * Demanding programs that any writable directory must bear. Each is a script for `sh -c`, to be run
 * in the directory under test. It prints only `ok`, and exits with 0, when all went well.
 */
import { missingPrograms } from "./peers.ts";

/** What the directory must show beforehand: put these in a union's later layer, or under a scratch layer. */
export const WORKLOAD_FILES = {
  "settings.conf": "colour = red\n",
  "project/main.c": '#include <stdio.h>\nint main(void) { puts("compiled"); return 0; }\n',
  "project/notes/a b.txt": "spaces\n",
  "project/link": { link: "main.c" },
};

const workload = (name, programs, body) => ({
  name,
  /** For `testUnless`. */
  missing: missingPrograms(...programs),
  script: `set -e\n${body}\necho ok`,
});

export const WORKLOADS = [
  workload(
    "git",
    ["git"],
    `git() { command git -c user.name=t -c user.email=t@example.org -c init.defaultBranch=main "$@"; }
    git init -q .
    git add .
    git commit -qm first
    echo more >> settings.conf
    git mv project/main.c moved.c
    git commit -qam second
    git gc -q
    git clone -q . copy
    git fsck --strict --no-progress
    git -C copy fsck --strict --no-progress
    cmp settings.conf copy/settings.conf
    test "$(git -C copy rev-list --count HEAD)" = 2
    test -z "$(git status --porcelain --untracked-files=no)"`,
  ),
  workload(
    "sqlite in WAL mode",
    ["sqlite3"],
    `test "$(sqlite3 data.db 'pragma journal_mode=wal; create table t(n)')" = wal
    fill() { seq 40 | sed 's/.*/insert into t values(&);/' | sqlite3 -bail -cmd '.timeout 30000' data.db; }
    fill & other=$!
    fill
    wait $other
    test "$(sqlite3 data.db 'select count(*), sum(n) from t')" = '80|1640'
    test "$(sqlite3 data.db 'pragma integrity_check')" = ok`,
  ),
  workload(
    "cc and the binary it makes",
    ["cc"],
    `cc -o hello project/main.c
    test "$(./hello)" = compiled
    sed s/compiled/again/ project/main.c > again.c
    cc -o hello again.c
    test "$(./hello)" = again`,
  ),
  workload(
    "sed -i",
    ["sed"],
    `sed -i s/red/blue/ settings.conf
    test "$(cat settings.conf)" = 'colour = blue'
    test -z "$(find . -name 'sed*')"`,
  ),
  workload(
    "tar and diff -r",
    ["tar", "diff"],
    `head -c 300000 /dev/urandom > project/random
    ln project/random project/hard
    touch -d '2001-02-03 04:05:06' project/random
    tar -cf all.tar project settings.conf
    mkdir unpacked
    tar -xf all.tar -C unpacked
    diff -r --no-dereference project unpacked/project
    test unpacked/project/random -ef unpacked/project/hard
    test "$(stat -c %Y unpacked/project/random)" = "$(stat -c %Y project/random)"
    rm -r unpacked`,
  ),
  workload(
    "fio with verification",
    ["fio"],
    `for engine in psync mmap; do
      fio --name=$engine --ioengine=$engine --rw=randwrite --bsrange=4k-64k --size=4m --end_fsync=1 \\
        --verify=crc32c --verify_fatal=1 --verify_state_save=0 --output=/dev/null
    done`,
  ),
];
