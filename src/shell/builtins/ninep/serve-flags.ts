/** The flags of `serve`, for its declaration and for its work, which is loaded later. */

export const SERVE_FLAGS = {
  "read-only": { summary: "refuse every change" },
  key: { value: "FILE", summary: "admit only clients that prove that they have this key" },
  "no-auth": { summary: "admit whoever can reach a TCP or TLS address, as the Linux client needs" },
  "tls-cert": { value: "FILE", summary: "the server's certificate, for a TLS address" },
  "tls-key": { value: "FILE", summary: "its private key, if that is in another file" },
  "tls-ca": { value: "FILE", summary: "admit only clients with a certificate that this authority signed" },
  verbose: { short: "v", summary: "trace each message on standard error" },
} as const;
