//! What the Python package needs beyond the header. These functions are private to it: it ships with
//! its own build of the library, so they can change in any release. The header's rules hold for them.

use std::ffi::{c_int, c_void};

use super::arguments::{input, layout, output, result};
use super::options::{self, H5Z_tucker_option};
use super::regions::{H5Z_tucker_axis, operator};
use super::status::status;
use crate::codec::resample::Resampler;
use crate::hdf5::guard::{Outcome, check_layout, refuse};
use crate::hdf5::process::cache;
use crate::rewrite::{Evidence, Family, Scope, Stream};
use crate::{Layout, Settings};

/// An array in C order and in the CPU's byte order.
#[repr(C)]
pub struct Array {
    element_type: c_int,
    rank: c_int,
    shape: *const usize,
    values: *mut u8,
}

impl Array {
    /// # Safety
    /// `array` and its shape are null or valid.
    unsafe fn read(array: *const Self) -> Outcome<(Layout, *mut u8)> {
        // SAFETY: passed on from the caller.
        unsafe {
            let given = &input("array", array, 1)?[0];
            Ok((layout(given.element_type, given.rank, given.shape)?, given.values))
        }
    }
}

/// A list of options.
#[repr(C)]
pub struct OptionList {
    options: *const H5Z_tucker_option,
    count: usize,
}

/// # Safety
/// Both pointers, and the one in `settings`, are null or valid.
unsafe fn with_fill(settings: *const OptionList, fill_bits: *const [u64; 2]) -> Outcome<Settings> {
    // SAFETY: passed on from the caller.
    unsafe {
        let given = &input("settings", settings, 1)?[0];
        Ok(Settings {
            fill_bits: fill_bits.as_ref().map(|&[real, _]| real),
            imaginary_fill_bits: fill_bits.as_ref().map_or(0, |&[_, imaginary]| imaginary),
            ..options::settings(given.options, given.count)?
        })
    }
}

/// Stands for the chunks that Zarr holds decoded. A store with `handle` 0 may draw on its whole family.
#[repr(C)]
pub struct Lease {
    family: u64,
    handle: usize,
}

impl Lease {
    /// No copy of HDF5 has this address.
    const STORE: usize = 1;

    fn evidence(&self) -> Evidence {
        let scope = if self.handle == 0 { Scope::Family } else { Scope::Handle };
        let family = Family { store: Self::STORE, id: self.family };
        Evidence { family, handle: self.handle, scope, is_one_write: true, ..Evidence::default() }
    }
}

/// `H5Z_tucker_compress` with an optional fill value. With a `lease`, it adds no error to the values
/// that `load` gave out under that lease.
#[unsafe(no_mangle)]
unsafe extern "C" fn h5z_tucker_python_store(
    settings: *const OptionList,
    fill_bits: *const [u64; 2],
    lease: *const Lease,
    array: *const Array,
    stream: *mut u8,
    capacity: usize,
    size: *mut usize,
) -> c_int {
    // SAFETY: the header's rule for pointers.
    status(|| unsafe {
        let (settings, (layout, values)) = (with_fill(settings, fill_bits)?, Array::read(array)?);
        let values = input("values", values, layout.byte_len())?;
        let bytes = match lease.as_ref() {
            Some(lease) => cache().encode(values, &layout, &settings, &lease.evidence())?,
            None => crate::compress_bytes(values, &layout, &settings)?,
        };
        result("size", size)?.write(bytes.len());
        output("stream", stream, capacity, bytes.len())?.copy_from_slice(&bytes);
        Ok(())
    })
}

/// `H5Z_tucker_decompress` for a store that may change part of the chunk and write it back.
#[unsafe(no_mangle)]
unsafe extern "C" fn h5z_tucker_python_load(
    settings: *const OptionList,
    fill_bits: *const [u64; 2],
    lease: *const Lease,
    stream: *const u8,
    size: usize,
    array: *const Array,
) -> c_int {
    // SAFETY: the header's rule for pointers.
    status(|| unsafe {
        let (settings, (layout, values)) = (with_fill(settings, fill_bits)?, Array::read(array)?);
        let (stream, len) = (Stream::parse(input("stream", stream, size)?)?, layout.byte_len());
        check_layout(stream.layout(), &layout, "the array's chunks are")?;
        let evidence = input("lease", lease, 1)?[0].evidence();
        Ok(cache().decode(&stream, output("values", values, len, len)?, &settings, &evidence)?)
    })
}

/// Ends a lease.
#[unsafe(no_mangle)]
unsafe extern "C" fn h5z_tucker_python_release(lease: *const Lease) -> c_int {
    // SAFETY: the header's rule for pointers.
    status(|| unsafe {
        let evidence = input("lease", lease, 1)?[0].evidence();
        cache().close_handle(evidence.family, evidence.handle);
        Ok(())
    })
}

/// One chunk of a dataset: plain values, or else a stream of `size` bytes at `array.values`.
#[repr(C)]
pub struct Part {
    array: Array,
    is_stream: c_int,
    size: usize,
}

/// Chunks differ in their cost, so a batch has several for each thread.
const STREAMS_PER_THREAD: usize = 8;

/// Gives the chunk that begins at an origin, valid until the next call, or null to stop.
type Fetch = unsafe extern "C" fn(origin: *const usize) -> *const c_void;

/// `H5Z_tucker_resample` that fetches the chunks which it needs, one at a time, and decodes them on so many threads.
#[unsafe(no_mangle)]
unsafe extern "C" fn h5z_tucker_python_resample(
    shape: *const usize,
    chunk_shape: *const usize,
    axes: *const H5Z_tucker_axis,
    rank: usize,
    missing: *const f64,
    missing_count: usize,
    fraction: f64,
    threads: usize,
    fetch: Fetch,
    values: *mut f64,
    count: usize,
) -> c_int {
    // SAFETY: the header's rule for pointers, and the contract of `Fetch`.
    status(|| unsafe {
        let shape = input("shape", shape, rank)?;
        let operators = input("axes", axes, rank)?.iter().zip(shape).map(|(axis, &len)| operator(axis, len));
        let missing = input("missing", missing, missing_count)?;
        let mut resampler = Resampler::new(shape, operators.collect::<Outcome<_>>()?, missing)?;
        let mut streams = Vec::new();
        for origin in resampler.chunks(input("chunk_shape", chunk_shape, rank)?)? {
            let Some(part) = fetch(origin.as_ptr()).cast::<Part>().as_ref() else {
                return refuse("a chunk could not be read");
            };
            let (layout, start) = Array::read(&part.array)?;
            let bytes = input("chunk", start, part.size)?;
            if part.is_stream != 0 {
                check_layout(&crate::inspect(bytes)?, &layout, "the dataset's chunks are")?;
                streams.push((origin, bytes.to_vec()));
                if streams.len() >= STREAMS_PER_THREAD * threads {
                    resampler.add_streams(&std::mem::take(&mut streams), fraction, threads)?;
                }
            } else {
                resampler.add_array(&origin, bytes, &layout)?;
            }
        }
        resampler.add_streams(&streams, fraction, threads)?;
        let found = resampler.finish()?;
        output("values", values, count, found.len())?.copy_from_slice(&found);
        Ok(())
    })
}
