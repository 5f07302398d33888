/** NumPy's name for the type of a stream's values. `complex32` is a pair of `float16`. */
export type DataType =
  `float${16 | 32 | 64}` | `${"int" | "uint"}${8 | 16 | 32 | 64}` | `complex${32 | 64 | 128}` | "bool";

export interface Decoded {
  /**
   * The values in C order. A complex value takes two places, the real part first. Half floats come as a
   * `Float16Array`, or where there is none, as their bits in a `Uint16Array`.
   */
  data: ArrayBufferView<ArrayBuffer> & ArrayLike<number | bigint> & Iterable<number | bigint>;
  shape: number[];
  dtype: DataType;
}

/** Decodes a stream, or one chunk of a file. A damaged one rejects the promise with the cause. */
export function decompress(bytes: ArrayBuffer | ArrayBufferView): Promise<Decoded>;

/** Lets zarrita read arrays of Zarr 2 and 3 that use this codec. Pass the module: `import * as zarr`. */
export function registerWithZarrita(zarrita: {
  registry: { set(name: string, load: () => Promise<unknown>): unknown };
}): void;

/** Lets h5wasm read datasets that use this filter, and makes it throw when HDF5 fails. Pass the module. */
export function registerWithH5wasm(h5wasm: { ready: Promise<unknown> }): Promise<void>;

/** What zarrita tells a codec about an array. */
export interface ChunkMetadata {
  dataType: string;
  shape: number[];
  codecs: { name: string }[];
}

/** The entry for zarrita's registry, which `registerWithZarrita` makes under both of the codec's names. */
export const TuckerCodec: {
  fromConfig(
    config: unknown,
    chunk: ChunkMetadata,
  ): {
    kind: "bytes_to_bytes";
    encode(bytes: Uint8Array): never;
    decode(stream: Uint8Array): Promise<Uint8Array>;
  };
};
