export type Views = typeof import("./views/index.tsx");

/** React and Ink read these as they load. They are put back afterwards, for the user's programs. */
const LOADING_ENVIRONMENT = { NODE_ENV: "production", DEV: undefined };

/** Ink takes longer to load than all the rest of the shell, so nothing imports it at start-up. */
export async function loadViews(): Promise<Views> {
  const saved = Object.fromEntries(Object.keys(LOADING_ENVIRONMENT).map((name) => [name, process.env[name]]));
  setEnvironment(LOADING_ENVIRONMENT);
  try {
    return await import("./views/index.tsx");
  } finally {
    setEnvironment(saved);
  }
}

function setEnvironment(values: Readonly<Record<string, string | undefined>>): void {
  for (const [name, value] of Object.entries(values)) {
    if (value === undefined) delete process.env[name];
    else process.env[name] = value;
  }
}
