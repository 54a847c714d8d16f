export type Views = typeof import("./views/index.tsx");

/** React and Ink read these as they load. They are put back afterwards. */
const LOADING_ENVIRONMENT = { NODE_ENV: "production", DEV: undefined };

let loading: Promise<Views> | undefined;

/** Ink takes longer to load than all the rest of the shell, so nothing imports it at start-up. */
export function loadViews(): Promise<Views> {
  loading ??= withEnvironment(LOADING_ENVIRONMENT, () => import("./views/index.tsx"));
  return loading;
}

type Variables = Readonly<Record<string, string | undefined>>;

async function withEnvironment<T>(variables: Variables, work: () => Promise<T>): Promise<T> {
  const saved = Object.fromEntries(Object.keys(variables).map((name) => [name, process.env[name]]));
  setEnvironment(variables);
  return work().finally(() => setEnvironment(saved));
}

function setEnvironment(variables: Variables): void {
  for (const [name, value] of Object.entries(variables)) {
    if (value === undefined) delete process.env[name];
    else process.env[name] = value;
  }
}
