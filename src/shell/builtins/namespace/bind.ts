import {
  defineNamespaceBuiltin,
  LAYER_FLAGS,
  layerRequest,
  refuseKernelDevice,
} from "../../framework/namespace-builtin.ts";

export const bind = defineNamespaceBuiltin({
  name: "bind",
  summary: "show a directory or file at another path",
  description:
    "Without -b or -a, SOURCE replaces what TARGET showed. In a union the first layer that has a name wins. " +
    "SOURCE is resolved once, now: later binds do not change what it means.",
  operands: [
    { name: "SOURCE", kind: "path" },
    { name: "TARGET", kind: "path" },
  ],
  flags: { ...LAYER_FLAGS, host: { summary: "SOURCE is the host's own, whatever the view shows there" } },
  examples: [
    { command: "bind -b ~/tools /usr/bin", meaning: "your tools shadow the system's of the same name" },
    {
      command: "bind -rbc patches src",
      meaning: "patches lies over src at every depth, and takes new files",
    },
    { command: "bind --cow . .", meaning: "try anything here, then commit or discard" },
  ],
  essential: true,
  request({ flags, operands: [source = "", target = ""], path }) {
    refuseKernelDevice(source);
    const host = flags.host || undefined;
    return layerRequest(flags, { verb: "bind", source: path(source), target: path(target), host });
  },
});
