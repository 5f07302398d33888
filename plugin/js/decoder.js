/** An instance of the WebAssembly module with a memory of its own. `src/wasm.rs` is the other side. */

/** @import {DataType, Decoded} from "./index.js" */

const PAGE = 1 << 16;
/** The stack grows down from here, so that an overflow traps. The module's data lie above it. */
const STACK_TOP = 2 << 20;

/** Node 20 has no Float16Array. */
const Halves = globalThis.Float16Array ?? Uint16Array;

/**
 * By a stream's type code.
 * @type {Record<number, [DataType, new (buffer: ArrayBuffer) => Decoded["data"]]>}
 */
const TYPES = {
  0: ["float16", Halves],
  1: ["float32", Float32Array],
  2: ["float64", Float64Array],
  3: ["int8", Int8Array],
  4: ["uint8", Uint8Array],
  5: ["int16", Int16Array],
  6: ["uint16", Uint16Array],
  7: ["int32", Int32Array],
  8: ["uint32", Uint32Array],
  9: ["int64", BigInt64Array],
  10: ["uint64", BigUint64Array],
  12: ["bool", Uint8Array],
  13: ["complex32", Halves],
  14: ["complex64", Float32Array],
  15: ["complex128", Float64Array],
};

export class Decoder {
  /** @type {WebAssembly.Memory} */
  #memory;
  /** @type {Record<string, (...numbers: number[]) => number>} */
  #exports = {};
  /** @type {Decoded | Error | undefined} */
  #outcome;

  /** @param {WebAssembly.Memory} memory */
  constructor(memory) {
    this.#memory = memory;
  }

  /**
   * The module is a shared library, so this does the little that a dynamic linker would.
   * @param {WebAssembly.Module} module
   */
  static async start(module) {
    const { dataBytes, tableSlots } = needsOf(module);
    const memory = new WebAssembly.Memory({ initial: Math.ceil((STACK_TOP + dataBytes) / PAGE) });
    const decoder = new Decoder(memory);
    /** @type {WebAssembly.ModuleImports} */
    const env = {
      memory,
      __stack_pointer: new WebAssembly.Global({ value: "i32", mutable: true }, STACK_TOP),
      __memory_base: STACK_TOP,
      // Slot 0 is the null pointer.
      __indirect_function_table: new WebAssembly.Table({ element: "anyfunc", initial: 1 + tableSlots }),
      __table_base: 1,
      on_values: decoder.#onValues.bind(decoder),
      on_error: decoder.#onError.bind(decoder),
    };
    // The other imports are h5wasm's functions, which only the HDF5 plugin calls.
    for (const { name } of WebAssembly.Module.imports(module)) {
      env[name] ??= () => 0;
    }
    decoder.#exports = /** @type {any} */ ((await WebAssembly.instantiate(module, { env })).exports);
    decoder.#exports.__wasm_apply_data_relocs();
    decoder.#exports.h5z_tucker_start();
    return decoder;
  }

  /** A memory never shrinks. */
  get memoryBytes() {
    return this.#memory.buffer.byteLength;
  }

  /**
   * After an exception, the instance must not be used again.
   * @param {Uint8Array} stream
   */
  decode(stream) {
    try {
      const start = this.#exports.h5z_tucker_allocate(stream.length);
      if (start !== 0) {
        this.#bytes(start, stream.length).set(stream);
        this.#exports.h5z_tucker_decode(start, stream.length);
      }
    } catch (cause) {
      // A panic has left its message before it trapped.
      const { message } = /** @type {Error} */ (this.#outcome ?? cause);
      throw new Error(`h5z-tucker cannot decode this stream: ${message}`, { cause });
    }
    const outcome = /** @type {Decoded | Error} */ (this.#outcome);
    this.#outcome = undefined;
    if (outcome instanceof Error) {
      throw outcome;
    }
    return outcome;
  }

  /** @type {(code: number, shape: number, rank: number, values: number, length: number) => void} */
  #onValues(code, shape, rank, values, length) {
    const [dtype, Values] = TYPES[code];
    const data = new Values(this.#bytes(values, length).slice().buffer);
    this.#outcome = { data, shape: [...new Uint32Array(this.#bytes(shape, 4 * rank).slice().buffer)], dtype };
  }

  /** @type {(text: number, length: number) => void} */
  #onError(text, length) {
    this.#outcome = new Error(new TextDecoder().decode(this.#bytes(text, length)));
  }

  /**
   * An address above 2 GiB arrives as a negative number.
   * @type {(start: number, length: number) => Uint8Array}
   */
  #bytes(start, length) {
    return new Uint8Array(this.#memory.buffer, start >>> 0, length >>> 0);
  }
}

/**
 * The room that a shared library asks for, from the start of its `dylink.0` section.
 * @param {WebAssembly.Module} module
 */
function needsOf(module) {
  const numbers = [];
  let [value, shift] = [0, 0];
  for (const byte of new Uint8Array(WebAssembly.Module.customSections(module, "dylink.0")[0])) {
    [value, shift] = [value | ((byte & 0x7f) << shift), shift + 7];
    if (byte < 0x80) {
      numbers.push(value);
      [value, shift] = [0, 0];
    }
  }
  const [_kind, _length, dataBytes, _alignment, tableSlots] = numbers;
  return { dataBytes, tableSlots };
}
