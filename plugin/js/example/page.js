/** Draws one slice of `temperature` from the `data.h5` and the `data.zarr` that lie beside the page. */

import h5wasm from "h5wasm";
import { registerWithH5wasm, registerWithZarrita } from "h5z-tucker";
import * as zarr from "zarrita";

/** @typedef {{values: Float32Array, rows: number, columns: number}} Slice */

/** @type {(index: number) => Promise<Slice>} */
export async function readHdf5(index) {
  await registerWithH5wasm(h5wasm);
  const [{ FS }, response] = await Promise.all([h5wasm.ready, fetch("data.h5")]);
  FS.writeFile("data.h5", new Uint8Array(await response.arrayBuffer()));
  const file = new h5wasm.File("data.h5", "r");
  try {
    const dataset = /** @type {import("h5wasm").Dataset} */ (file.get("temperature"));
    const [, rows, columns] = dataset.shape ?? [];
    return { values: /** @type {Float32Array} */ (dataset.slice([[index, index + 1]])), rows, columns };
  } finally {
    file.close();
  }
}

/** @type {(index: number) => Promise<Slice>} */
export async function readZarr(index) {
  registerWithZarrita(zarr);
  const store = new zarr.FetchStore(new URL("data.zarr", location.href));
  const array = await zarr.open.v3(zarr.root(store).resolve("temperature"), { kind: "array" });
  const { data, shape } = await zarr.get(array, [index, null, null]);
  return { values: /** @type {Float32Array} */ (data), rows: shape[0], columns: shape[1] };
}

/**
 * Draws from black to white, and gives the caption. Missing values stay transparent.
 * @type {(canvas: HTMLCanvasElement, slice: Slice) => string}
 */
function draw(canvas, { values, rows, columns }) {
  const present = values.filter(Number.isFinite).sort();
  const [low, high] = [present[0], present[present.length - 1]];
  const image = new ImageData(columns, rows);
  values.forEach((value, cell) => {
    const grey = (255 * (value - low)) / (high - low);
    image.data.set([grey, grey, grey, Number.isFinite(value) ? 255 : 0], 4 * cell);
  });
  [canvas.width, canvas.height] = [columns, rows];
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return `${low.toFixed(2)} to ${high.toFixed(2)}`;
}

const index = Number(new URLSearchParams(location.search).get("slice") ?? 0);
for (const [name, read] of Object.entries({ hdf5: readHdf5, zarr: readZarr })) {
  const [canvas, caption] = document.getElementById(name)?.children ?? [];
  const drawn = read(index).then((slice) => draw(/** @type {HTMLCanvasElement} */ (canvas), slice));
  caption.textContent = `${name}: ${await drawn.catch(String)}`;
}
