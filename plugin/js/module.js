/** Chooses one of the two builds of the WebAssembly module, and fetches it. */

/** @type {Promise<{url: URL, bytes: Uint8Array<ArrayBuffer>}> | undefined} */
let loading;

/** The module's address and bytes. A failed download is tried again by the next call. */
export function loadModule() {
  loading ??= download().catch((error) => {
    loading = undefined;
    throw error;
  });
  return loading;
}

async function download() {
  // Bundlers find the files only if each address is spelled out like this.
  const url = hasFusedMultiplyAdd()
    ? new URL("./wasm/relaxed-simd/libh5z_tucker.so.wasm", import.meta.url)
    : new URL("./wasm/simd128/libh5z_tucker.so.wasm", import.meta.url);
  if (url.protocol === "file:" && globalThis.process?.versions?.node) {
    // A name in a variable keeps bundlers from looking for Node's module in a browser.
    const name = "node:fs/promises";
    const { readFile } = await import(/* webpackIgnore: true */ /* @vite-ignore */ name);
    return { url, bytes: new Uint8Array(await readFile(url)) };
  }
  const response = await fetch(url);
  if (!response.ok) {
    throw new Error(`h5z-tucker cannot fetch its decoder from ${url}: status ${response.status}`);
  }
  return { url, bytes: new Uint8Array(await response.arrayBuffer()) };
}

/**
 * Whether relaxed SIMD exists here, and its multiply-add rounds once, as the format demands. An engine may
 * choose either way, but must keep to its choice.
 */
function hasFusedMultiplyAdd() {
  // With x = 1 + epsilon, x * x - (1 + 2 * epsilon) is epsilon squared if fused, and otherwise 0.
  /** @type {(probe: Function, epsilon: number) => boolean} */
  const fuses = (probe, epsilon) => probe(1 + epsilon, -1 - 2 * epsilon) === epsilon * epsilon;
  try {
    const { single, double } = new WebAssembly.Instance(new WebAssembly.Module(PROBE)).exports;
    return (
      fuses(/** @type {Function} */ (single), 2 ** -23) && fuses(/** @type {Function} */ (double), 2 ** -52)
    );
  } catch {
    return false;
  }
}

/** A module with the functions `single(x, c)` and `double(x, c)`, which give `x * x + c` by relaxed SIMD. */
// biome-ignore format: a section or a function to a line
const PROBE = Uint8Array.of(
  0, 0x61, 0x73, 0x6d, 1, 0, 0, 0,
  // The types (f32, f32) -> f32 and (f64, f64) -> f64, and a function of each.
  1, 13, 2, 0x60, 2, 0x7d, 0x7d, 1, 0x7d, 0x60, 2, 0x7c, 0x7c, 1, 0x7c,
  3, 3, 2, 0, 1,
  // Their names.
  7, 19, 2, 6, ...new TextEncoder().encode("single"), 0, 0, 6, ...new TextEncoder().encode("double"), 0, 1,
  // Their code: splat x twice and c once, relaxed_madd, extract lane 0.
  10, 43, 2,
  20, 0, 0x20, 0, 0xfd, 0x13, 0x20, 0, 0xfd, 0x13, 0x20, 1, 0xfd, 0x13, 0xfd, 0x85, 2, 0xfd, 0x1f, 0, 0x0b,
  20, 0, 0x20, 0, 0xfd, 0x14, 0x20, 0, 0xfd, 0x14, 0x20, 1, 0xfd, 0x14, 0xfd, 0x87, 2, 0xfd, 0x21, 0, 0x0b,
);
