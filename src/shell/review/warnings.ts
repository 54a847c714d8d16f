/**
 * Changes that will run later with the user's rights, and so deserve a look before a commit. It is
 * a list of the usual places. Any program or script that a change adds can be run some day.
 */
import type { FileChange } from "../../fs/cow/index.ts";

const SET_ID_BITS = 0o6000;

/** Each pattern is matched against the end of an absolute path. */
const KINDS: Readonly<Record<string, readonly RegExp[]>> = {
  "shell start-up file": [
    /\.(profile|bashrc|bash_(profile|login|logout|aliases|completion)|envrc|rcrc|pam_environment)/,
    /\.(zshrc|zshenv|zprofile|zlogin|zlogout|m?kshrc|t?cshrc|login|logout)/,
    /\.(bashrc|profile|zshrc)\.d\/.+/,
    /fish\/(config\.fish|(conf\.d|functions|completions)\/.+)/,
    /bash-completion\/completions\/.+/,
    /frg\/(init|try)\.frg/,
    /etc\/(profile|bash\.bashrc|bashrc|environment|(profile\.d|bash_completion\.d|zsh)\/.+)/,
  ],
  "git hook": [/\.git\/(.+\/)?hooks(\/(?!.*\.sample$).+)?/, /\.(husky|githooks)\/.+/],
  "git configuration": [/\.git\/(.+\/)?config(\.worktree)?/, /(\.|etc\/)gitconfig/, /\.config\/git\/config/],
  "starts by itself": [
    /(\.config|etc\/xdg)\/(autostart|environment\.d)\/.+/,
    /systemd\/(user|system)\/.+/,
    /\.(xinitrc|xprofile|xsession|xsessionrc)/,
    /(etc\/(cron\.\w+|init\.d)|var\/spool\/cron)\/.+/,
    /etc\/(crontab|rc\.local|ld\.so\.preload)/,
  ],
  "grants access": [/\.ssh\/(authorized_keys2?|config|rc)/, /etc\/(sudoers|(sudoers\.d|pam\.d)\/.+)/],
};

const RULES = Object.entries(KINDS).map(([warning, patterns]) => ({
  warning,
  pattern: new RegExp(`/(?:${patterns.map(({ source }) => source).join("|")})$`, "s"),
}));

export function warningFor({ status, kind, path, mode = 0 }: FileChange): string | undefined {
  if (status === "D" || kind === "directory") return undefined;
  if (kind === "file" && mode & SET_ID_BITS) return "set-id file";
  return RULES.find(({ pattern }) => pattern.test(path))?.warning;
}
