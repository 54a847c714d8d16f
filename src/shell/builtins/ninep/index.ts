/** The builtins that reach or offer a 9P server. */

export { mount } from "./mount.ts";
export { serve } from "./serve.ts";
