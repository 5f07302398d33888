/** Reads h5z-tucker streams, Zarr stores and HDF5 files. `index.d.ts` describes each export. */

import { Decoder } from "./decoder.js";
import { loadModule } from "./module.js";

/** @import * as declared from "./index.js" */

/** A decoder whose memory has grown past this is dropped, which gives the memory back. */
const MOST_IDLE_BYTES = 256 << 20;
/** The folder that holds the plugin in h5wasm's virtual file system. */
const PLUGIN_FOLDER = "/h5z-tucker";

/** @type {WebAssembly.Module | undefined} */
let compiled;
/** @type {Decoder | undefined} */
let idle;
/**
 * Calls take turns, so that many at once share one decoder.
 * @type {Promise<unknown>}
 */
let lastCall = Promise.resolve();

/** @type {typeof declared.decompress} */
export async function decompress(bytes) {
  const stream = toBytes(bytes);
  const call = lastCall.then(async () => {
    compiled ??= await WebAssembly.compile((await loadModule()).bytes);
    const decoder = idle ?? (await Decoder.start(compiled));
    idle = undefined;
    const decoded = decoder.decode(stream);
    idle = decoder.memoryBytes <= MOST_IDLE_BYTES ? decoder : undefined;
    return decoded;
  });
  lastCall = call.then(
    () => {},
    () => {},
  );
  return call;
}

/**
 * A copy, since the caller may reuse its buffer before the call's turn comes.
 * @param {ArrayBuffer | ArrayBufferView} bytes
 */
function toBytes(bytes) {
  if (ArrayBuffer.isView(bytes)) {
    return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength).slice();
  }
  if (typeof bytes?.byteLength !== "number") {
    throw new TypeError(`decompress takes an ArrayBuffer or a typed array, not ${typeof bytes}`);
  }
  return new Uint8Array(bytes).slice();
}

/** @type {typeof declared.TuckerCodec} */
export const TuckerCodec = {
  fromConfig: (_config, chunk) => ({
    // zarrita then makes the array itself, and undoes any filter of Zarr 2 in the right order.
    kind: "bytes_to_bytes",
    encode() {
      throw new Error("h5z-tucker only reads in JavaScript: write with its Python package");
    },
    async decode(stream) {
      const decoded = await decompress(stream);
      checkChunk(decoded, chunk);
      return new Uint8Array(decoded.data.buffer);
    },
  }),
};

/**
 * Refuses a stream that belongs to another array.
 * @param {declared.Decoded} decoded
 * @param {declared.ChunkMetadata} chunk
 */
function checkChunk({ dtype, shape }, chunk) {
  const names = chunk.codecs.map(({ name }) => name.replace("numcodecs.", ""));
  const ahead = names.slice(0, names.indexOf("h5z_tucker"));
  /** @type {(lengths: number[]) => number} */
  const count = (lengths) => lengths.reduce((product, length) => product * length, 1);
  // A transposition or a filter changes the shape, and a shuffle leaves plain bytes.
  const fits = ahead.includes("shuffle")
    ? dtype === "uint8"
    : dtype === chunk.dataType &&
      (ahead.length > 0 ? count(shape) === count(chunk.shape) : `${shape}` === `${chunk.shape}`);
  if (!fits) {
    throw new Error(
      `the stream holds ${dtype} [${shape}], but the chunks are ${chunk.dataType} [${chunk.shape}]`,
    );
  }
  if (ahead.includes("bytes")) {
    throw new Error("h5z-tucker cannot follow the bytes codec, nor read a big-endian array of Zarr 2");
  }
}

/** @type {typeof declared.registerWithZarrita} */
export function registerWithZarrita({ registry }) {
  for (const name of ["h5z_tucker", "numcodecs.h5z_tucker"]) {
    registry.set(name, async () => TuckerCodec);
  }
}

/** @type {typeof declared.registerWithH5wasm} */
export async function registerWithH5wasm({ ready }) {
  const host = await /** @type {typeof import("h5wasm").ready} */ (ready);
  const { url, bytes } = await loadModule();
  // h5wasm's build for Node sees the real files, and its build for browsers has files in memory.
  let folder = decodeURIComponent(new URL(".", url).pathname).replace(/^\/(?=\w:)/, "");
  if (url.protocol !== "file:" || !host.FS.analyzePath(folder).exists) {
    folder = PLUGIN_FOLDER;
    host.FS.mkdirTree(folder);
    host.FS.writeFile(`${folder}/libh5z_tucker.so`, bytes);
  }
  if (!host.get_plugin_search_paths().includes(folder)) {
    host.insert_plugin_search_path(folder, 0);
  }
  // Otherwise a failed read only prints HDF5's errors, and returns an array of wrong numbers.
  host.activate_throwing_error_handler();
}
