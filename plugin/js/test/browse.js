/** Serves tests/systems/test_javascript.py. It opens the example, and prints what that read and drew. */

import { chromium } from "playwright-core";

const [executablePath, address] = process.argv.slice(2);
const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
try {
  const page = await browser.newPage();
  const modules = [];
  page.on("request", (request) => request.url().endsWith(".wasm") && modules.push(request.url()));
  page.on("pageerror", console.error);
  await page.goto(`${address}?slice=3`);
  const slices = await page.evaluate(async () => {
    const { readHdf5, readZarr } = await import("./page.js");
    const found = {};
    for (const [name, read] of Object.entries({ hdf5: readHdf5, zarr: readZarr })) {
      const [canvas, caption] = document.getElementById(name).children;
      const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
      const bits = new Uint32Array((await read(3)).values.buffer);
      found[name] = { bits: [...bits], pixels: [...pixels], caption: caption.textContent };
    }
    return found;
  });
  console.log(JSON.stringify({ modules, slices }));
} finally {
  await browser.close();
}
