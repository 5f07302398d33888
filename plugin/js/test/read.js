/**
 * Serves tests/systems/test_javascript.py. It takes a list of [reader, path] as JSON on stdin, starts all the
 * reads at once, and prints what each gave.
 */

import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import FileSystemStore from "@zarrita/storage/fs";
import { decompress, registerWithH5wasm, registerWithZarrita } from "h5z-tucker";
import * as zarr from "zarrita";

const READERS = {
  stream: (path) => decompress(readFileSync(path)),
  async zarr(path) {
    registerWithZarrita(zarr);
    const array = await zarr.open(new FileSystemStore(path), { kind: "array" });
    const { data, shape, stride } = await zarr.get(array);
    return { data: data instanceof zarr.BoolArray ? new Uint8Array(data.buffer) : data, shape, stride };
  },
  async hdf5(path) {
    const h5wasm = await import("h5wasm/node");
    await registerWithH5wasm(h5wasm);
    const { value, shape } = new h5wasm.File(path, "r").get("data");
    return { data: value, shape };
  },
};

const outcomes = JSON.parse(readFileSync(0)).map(([reader, path]) =>
  READERS[reader](path).then(
    ({ data, ...rest }) => ({ sha256: createHash("sha256").update(data).digest("hex"), ...rest }),
    (error) => ({ error: `${error.message} ${error.cause?.message ?? ""}` }),
  ),
);
console.log(JSON.stringify(await Promise.all(outcomes)));
