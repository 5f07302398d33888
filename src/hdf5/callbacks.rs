//! The functions that HDF5 calls.

use std::ffi::{CStr, c_int, c_uint, c_void};

use super::FILTER_ID;
use super::abi::{self, Hid};
use super::buffer::Buffer;
use super::class::{FLAG_REVERSE, FilterClass};
use super::datatype::Datatype;
use super::guard::{Outcome, guard, refuse};
use super::host::{Host, Stage};
use super::stored::Stored;
use super::{environment, evidence, filter};

/// Filters that give back any bytes unchanged: gzip, shuffle, fletcher32, bzip2, LZF, Blosc, LZ4 and
/// Zstandard. Others may take our stream for numbers, and ruin it.
const MAY_FOLLOW: [c_int; 8] =
    [1, abi::FILTER_SHUFFLE, abi::FILTER_FLETCHER32, 307, 32000, 32001, 32004, 32015];

/// NCO 5 gives each variable after the first only the last of the first one's parameters.
const LONE_ZERO: &str = "bad filter parameters [0]: no target is set (mode 0). If this is NCO, it has lost \
    the parameters of a second compressed variable: take one variable at a time, as in `ncks -A -v NAME IN OUT`";

static CLASS: FilterClass = FilterClass::new(true, Some(can_apply), Some(set_local), run_filter);

pub(crate) fn register(host: &Host) -> Outcome<()> {
    host.register(&CLASS)
}

#[unsafe(no_mangle)]
extern "C" fn H5PLget_plugin_info() -> *const c_void {
    (&raw const CLASS).cast()
}

/// Guards a callback. A failure also goes to stderr, since netCDF and h5repack hide the error stack.
fn callback<T>(name: &'static CStr, on_failure: T, body: impl FnOnce() -> Outcome<T>) -> T {
    guard(body).unwrap_or_else(|failure| {
        let _ = guard(|| {
            environment::tell(&failure.to_string());
            Host::calling().map(|host| host.push_error(name, &format!("h5z-tucker: {failure}")))
        });
        on_failure
    })
}

extern "C" fn can_apply(dcpl: Hid, type_id: Hid, _space: Hid) -> c_int {
    callback(c"can_apply", -1, || {
        let Ok(host) = Host::calling() else { return Ok(1) };
        let ours = host.pipeline(dcpl)?.into_iter().find(|stage| stage.id == FILTER_ID);
        let Err(refusal) = Datatype::parse(&host.encoded_type(type_id)?) else {
            ours.iter().for_each(|ours| evidence::note_first_write(&host, &ours.words, dcpl));
            return Ok(1);
        };
        // An optional filter is refused in `set_local`. HDF5 also asks here before it writes to an old
        // dataset that never saw `set_local`, and that one must stay writable.
        if ours.is_some_and(|ours| ours.flags & abi::FLAG_OPTIONAL != 0) {
            Ok(0)
        } else {
            Err(refusal.into())
        }
    })
}

extern "C" fn set_local(dcpl: Hid, type_id: Hid, _space: Hid) -> c_int {
    callback(c"set_local", -1, || {
        // The user may have given the stored form. Only the filter function gets to see that.
        let Ok(host) = Host::calling() else { return Ok(0) };
        let pipeline = host.pipeline(dcpl)?;
        let datatype = Datatype::parse(&host.encoded_type(type_id)?)?;
        let (ours, shuffled) = find_our_stage(&pipeline)?;
        if ours.words == [0] {
            return refuse(LONE_ZERO);
        }
        let fill_bits = host.fill_bits(dcpl, type_id, &datatype)?;
        let stored = Stored::new(&ours.words, &datatype, &host.chunk_shape(dcpl)?, shuffled, fill_bits)?;
        evidence::note_creation(&host, &ours.words, &stored.words(), dcpl);
        host.set_filter(dcpl, Some(ours), &stored.words()).map(|()| 0)
    })
}

/// Our stage, and whether a shuffle runs ahead of it. Refuses a pipeline that would lose data.
fn find_our_stage(pipeline: &[Stage]) -> Outcome<(&Stage, bool)> {
    let shuffled = pipeline.first().is_some_and(|stage| stage.id == abi::FILTER_SHUFFLE);
    let Some((ours, later)) = pipeline[usize::from(shuffled)..].split_first() else {
        return refuse("the filter is not in the dataset's pipeline");
    };
    match (ours.id, later.iter().map(|stage| stage.id).find(|id| !MAY_FOLLOW.contains(id))) {
        (FILTER_ID, None) => Ok((ours, shuffled)),
        (FILTER_ID, Some(FILTER_ID)) => refuse("the filter is in the pipeline twice: set it once"),
        (FILTER_ID, Some(id)) => refuse(format!(
            "{} runs after this filter and could alter its output: remove it",
            filter_name(id)
        )),
        (abi::FILTER_FLETCHER32, _) => refuse(
            "fletcher32 runs ahead of this filter, so its checksum would fail on every read: turn it off, \
             since each h5z-tucker chunk has a checksum of its own",
        ),
        (id, _) => refuse(format!(
            "{} runs ahead of this filter and hides the values from it: remove it (only one shuffle may \
             come first)",
            filter_name(id)
        )),
    }
}

fn filter_name(id: c_int) -> String {
    let name = match id {
        1 => "gzip (deflate)",
        abi::FILTER_SHUFFLE => "a second shuffle",
        4 => "szip",
        5 => "nbit",
        6 => "scaleoffset",
        _ => return format!("filter {id}"),
    };
    name.into()
}

/// Returns the length of the result, or 0 with the buffer untouched.
///
/// # Safety
/// `words` holds `word_count` values, and `*buffer` is from HDF5's allocator and holds `len` bytes.
unsafe extern "C" fn run_filter(
    flags: c_uint,
    word_count: usize,
    words: *const c_uint,
    len: usize,
    capacity: *mut usize,
    buffer: *mut *mut c_void,
) -> usize {
    callback(c"filter", 0, || {
        // SAFETY: HDF5 keeps the contract above. It passes null for an empty list.
        let (words, input) = unsafe {
            if capacity.is_null() || buffer.is_null() || (*buffer).is_null() {
                return refuse("the filter was given no buffer");
            }
            let words = if words.is_null() { &[] } else { std::slice::from_raw_parts(words, word_count) };
            (words, std::slice::from_raw_parts((*buffer).cast::<u8>(), len))
        };
        if flags & FLAG_REVERSE != 0 {
            let chunk = filter::decode(words, input)?;
            // SAFETY: the pointers are HDF5's, and nothing borrows its buffer any more.
            return Ok(unsafe { chunk.hand_over(buffer, capacity) });
        }
        let stream = filter::encode(words, input)?;
        // `H5Ocopy` goes on to put other chunks into the buffer that it gets back, so that must not shrink.
        // SAFETY: as above, and the buffer holds at least `len` bytes.
        unsafe {
            if stream.len() > len {
                Buffer::zeroed(stream.len().max(*capacity))?.hand_over(buffer, capacity);
            }
            std::ptr::copy_nonoverlapping(stream.as_ptr(), (*buffer).cast(), stream.len());
        }
        Ok(stream.len())
    })
}
