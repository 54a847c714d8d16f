/** C source, imported with `{ type: "text" }`. */
declare module "*.c" {
  const source: string;
  export default source;
}
