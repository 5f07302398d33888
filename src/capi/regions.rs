//! Regions, previews and linear filters, from compressed chunks. They need no HDF5.

use std::ffi::{c_int, c_void};

use super::arguments::{H5Z_TUCKER_MAX_RANK, input, output};
use super::status::status;
use crate::codec::resample::{BoundingBox, Filter, Operator, Resampler};
use crate::hdf5::guard::{Outcome, refuse};

/// Operation: the whole axis, unchanged.
pub const H5Z_TUCKER_WHOLE: c_int = 0;
/// Operation: the one position `start`, counted from the end if negative.
pub const H5Z_TUCKER_INDEX: c_int = 1;
/// Operation: NumPy's `start:stop:step`.
pub const H5Z_TUCKER_PICK: c_int = 2;
/// Operation: that slice, with each sample the mean of the values up to the next.
pub const H5Z_TUCKER_BOX: c_int = 3;
/// Operation: that slice, with Lanczos-2 around each sample.
pub const H5Z_TUCKER_LANCZOS: c_int = 4;
/// Operation: the mean along the axis.
pub const H5Z_TUCKER_MEAN: c_int = 5;
/// Operation: the sum along the axis.
pub const H5Z_TUCKER_SUM: c_int = 6;
/// Operation: the matrix `weights`. An output that meets a missing value is NaN.
pub const H5Z_TUCKER_MATRIX: c_int = 7;
/// Operation: the means that the rows of `weights` give, over the values that are not missing.
pub const H5Z_TUCKER_AVERAGE: c_int = 8;

/// A `start` or `stop` that is left out, as in `::2`.
pub const H5Z_TUCKER_OPEN: i64 = i64::MAX;

/// What to do along one axis. An operation reads only the fields that it names.
#[repr(C)]
pub struct H5Z_tucker_axis {
    /// `H5Z_TUCKER_WHOLE` to `H5Z_TUCKER_AVERAGE`.
    pub operation: c_int,
    pub start: i64,
    pub stop: i64,
    pub step: i64,
    /// A row-major matrix of `rows` rows, each as long as the axis.
    pub weights: *const f64,
    pub rows: usize,
}

/// One stream of a dataset, as `H5Dread_chunk` or `H5Z_tucker_compress` gives it.
#[repr(C)]
pub struct H5Z_tucker_chunk {
    /// Where it begins on each axis.
    pub origin: *const usize,
    pub stream: *const c_void,
    pub size: usize,
}

/// A chunked array. The part of a chunk that sticks out of it is ignored.
#[repr(C)]
pub struct H5Z_tucker_dataset {
    pub rank: c_int,
    pub shape: *const usize,
    /// In any order. Each chunk that the result depends on must be there, once.
    pub chunks: *const H5Z_tucker_chunk,
    pub chunk_count: usize,
    /// The values that mark missing data, besides NaN and the infinities.
    pub missing: *const f64,
    pub missing_count: usize,
}

struct Dataset<'a> {
    shape: &'a [usize],
    /// Each chunk's origin and stream.
    chunks: Vec<(&'a [usize], &'a [u8])>,
    missing: &'a [f64],
}

impl Dataset<'_> {
    /// # Safety
    /// `dataset` and the pointers in it are null or valid.
    unsafe fn read(dataset: *const H5Z_tucker_dataset) -> Outcome<Self> {
        // SAFETY: passed on from the caller.
        unsafe {
            let given = &input("dataset", dataset, 1)?[0];
            let Ok(rank @ ..=H5Z_TUCKER_MAX_RANK) = usize::try_from(given.rank) else {
                return refuse(format!("the rank must be 0 to {H5Z_TUCKER_MAX_RANK}, not {}", given.rank));
            };
            let chunks = input("chunks", given.chunks, given.chunk_count)?.iter().map(|chunk| {
                Ok((input("origin", chunk.origin, rank)?, input("stream", chunk.stream.cast(), chunk.size)?))
            });
            Ok(Self {
                shape: input("shape", given.shape, rank)?,
                chunks: chunks.collect::<Outcome<_>>()?,
                missing: input("missing", given.missing, given.missing_count)?,
            })
        }
    }
}

/// # Safety
/// `axis.weights` is null or valid, if the operation reads it.
pub(super) unsafe fn operator(axis: &H5Z_tucker_axis, len: usize) -> Outcome<Operator> {
    let narrow = |value: i64| value.clamp(isize::MIN as i64, isize::MAX as i64) as isize;
    let end = |value: i64| (value != H5Z_TUCKER_OPEN).then(|| narrow(value));
    let slice = |filter| Operator::slice(len, end(axis.start), end(axis.stop), narrow(axis.step), filter);
    // SAFETY: passed on from the caller.
    let weights = || unsafe { input("weights", axis.weights, axis.rows.saturating_mul(len)) };
    Ok(match axis.operation {
        H5Z_TUCKER_WHOLE => Operator::identity(len),
        H5Z_TUCKER_INDEX => Operator::index(len, narrow(axis.start)),
        H5Z_TUCKER_PICK => slice(Filter::Pick),
        H5Z_TUCKER_BOX => slice(Filter::Box),
        H5Z_TUCKER_LANCZOS => slice(Filter::Lanczos),
        H5Z_TUCKER_MEAN => Operator::mean(len),
        H5Z_TUCKER_SUM => Operator::sum(len),
        H5Z_TUCKER_MATRIX => Operator::matrix(len, weights()?),
        H5Z_TUCKER_AVERAGE => Operator::average(len, weights()?),
        other => refuse(format!("operation {other} is not one of H5Z_TUCKER_WHOLE to H5Z_TUCKER_AVERAGE")),
    }?)
}

/// Applies one of `axes` to each axis of a dataset, on the factors where it can, and writes the result in
/// C order to `values`, which has room for `capacity` doubles. `fraction` is 1, or the share of a
/// progressive stream's bytes to decode.
///
/// `result_shape` gets one length for each axis of the dataset, also when `values` is too short. An index,
/// a mean and a sum give a length of 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn H5Z_tucker_resample(
    dataset: *const H5Z_tucker_dataset,
    axes: *const H5Z_tucker_axis,
    fraction: f64,
    values: *mut f64,
    capacity: usize,
    result_shape: *mut usize,
) -> c_int {
    // SAFETY: the header's rule for pointers.
    status(|| unsafe {
        let Dataset { shape, chunks, missing } = Dataset::read(dataset)?;
        let operators =
            input("axes", axes, shape.len())?.iter().zip(shape).map(|(axis, &len)| operator(axis, len));
        let operators = operators.collect::<Outcome<Vec<_>>>()?;
        let lengths: Vec<usize> = operators.iter().map(Operator::outputs).collect();
        output("result_shape", result_shape, shape.len(), shape.len())?.copy_from_slice(&lengths);
        let count = lengths.iter().fold(1usize, |count, &len| count.saturating_mul(len));
        let values = output("values", values, capacity, count)?;
        let mut resampler = Resampler::new(shape, operators, missing)?;
        chunks.iter().try_for_each(|(origin, stream)| resampler.add_stream(origin, stream, fraction))?;
        values.copy_from_slice(&resampler.finish()?);
        Ok(())
    })
}

/// Finds the smallest box around the values that are neither missing nor within `tolerance` of
/// `background`. `start` and `count` get one entry for each axis; all are 0 when there is no such value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn H5Z_tucker_bounding_box(
    dataset: *const H5Z_tucker_dataset,
    background: f64,
    tolerance: f64,
    start: *mut usize,
    count: *mut usize,
) -> c_int {
    // SAFETY: the header's rule for pointers.
    status(|| unsafe {
        let Dataset { shape, chunks, missing } = Dataset::read(dataset)?;
        let rank = shape.len();
        let (start, count) = (output("start", start, rank, rank)?, output("count", count, rank, rank)?);
        let mut bounds = BoundingBox::new(shape, background, tolerance, missing)?;
        chunks.iter().try_for_each(|(origin, stream)| bounds.add_stream(origin, stream))?;
        for (axis, range) in bounds.finish().into_iter().flatten().enumerate() {
            (start[axis], count[axis]) = (range.start, range.len());
        }
        Ok(())
    })
}
