import { connect, SyntheticTree, serve } from "frg";

let count = 0;
const tree = new SyntheticTree()
  .file("/doc/readme", "Write a number to count, and it is added.\n")
  .file("/count", { read: () => `${count}\n`, write: (data) => (count += Number(data.toString())) });

const service = await serve(tree, "unix!counter.sock");
const client = await connect(service.address);
await client.write("/count", "42");
process.stdout.write(await client.read("/count"));
service.close();
