/** The flags with which `changes`, `commit` and `discard` choose their changes. */
export const SELECTING_FLAGS = {
  except: {
    value: "PATTERN",
    repeats: true,
    summary: "leave out what matches: a name at any depth, or a path if it has a slash",
  },
  draft: { value: "NAME", summary: "act on that draft, whether it is bound or not" },
} as const;
