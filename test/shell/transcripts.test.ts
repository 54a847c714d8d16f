import { join } from "node:path";
import { transcript } from "../support/transcript.ts";

const file = (name) => join(import.meta.dir, "transcripts", name);

const files = {
  "a.c": "",
  "b.c": "",
  "c.h": "",
  ".hidden.c": "",
  "sub/x.c": "",
  "sub/deep/y.c": "",
  lines: "1\n2\n3\n",
};

transcript(file("language.txt"), { files, againstRc: true });
transcript(file("differences.txt"), { files, againstRc: true });
transcript(file("builtins.txt"), { files });
transcript(file("errors.txt"), { files });
transcript(file("streams.txt"), { files });
