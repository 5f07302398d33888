//! Safe calls into one copy of HDF5. HDF5 checks the IDs that it is given.

use std::ffi::{CStr, CString, c_int, c_uint};
use std::ptr::null_mut;

use super::abi::{self, Functions, Hid};
use super::class::FilterClass;
use super::datatype::Datatype;
use super::guard::{Failure, Outcome, refuse};
use super::{FILTER_ID, locate};

/// The most parameters that `H5Pget_filter2` hands out.
const MAX_WORDS: usize = 256;
const MAX_RANK: usize = 32;
const BAD_PROPERTY_LIST: &str = "the ID is not that of a dataset creation property list";

pub(crate) struct Host(Functions);

/// One filter of a pipeline.
pub(crate) struct Stage {
    pub id: c_int,
    pub flags: c_uint,
    pub words: Vec<u32>,
}

fn check(status: c_int, fault: &'static str) -> Outcome<usize> {
    usize::try_from(status).map_err(|_| Failure::Hdf5(fault))
}

impl Host {
    /// The copy that the program was linked with.
    pub fn linked() -> Outcome<Self> {
        locate::linked().map(Self).ok_or(Failure::Hdf5("this program has no HDF5 library: link it with one"))
    }

    /// The copy that called the running callback.
    pub(super) fn calling() -> Outcome<Self> {
        locate::calling().map(Self).ok_or(Failure::Hdf5(
            "the plugin cannot reach this program's static HDF5 to learn the dataset's type and chunks: give the \
             cd_values that `h5tucker params --dtype TYPE --chunks SHAPE` prints. Or link the program with \
             -rdynamic, or link h5z-tucker into it and call H5Z_tucker_register",
        ))
    }

    pub(super) fn register(&self, class: &'static FilterClass) -> Outcome<()> {
        // SAFETY: `class` is a valid `H5Z_class2_t` for ever.
        let status = unsafe { (self.0.H5Zregister)(std::ptr::from_ref(class).cast()) };
        check(status, "HDF5 did not register the filter").map(drop)
    }

    /// The type as HDF5 serialises it.
    pub(super) fn encoded_type(&self, datatype: Hid) -> Outcome<Vec<u8>> {
        const FAULT: &str = "HDF5 did not describe the dataset's type";
        let mut len = 0;
        // SAFETY: a null buffer asks for the length.
        check(unsafe { (self.0.H5Tencode)(datatype, null_mut(), &mut len) }, FAULT)?;
        let mut bytes = vec![0u8; len];
        // SAFETY: the buffer has that length.
        check(unsafe { (self.0.H5Tencode)(datatype, bytes.as_mut_ptr().cast(), &mut len) }, FAULT)?;
        Ok(bytes)
    }

    pub(super) fn chunk_shape(&self, dcpl: Hid) -> Outcome<Vec<usize>> {
        let mut shape = [0; MAX_RANK];
        // SAFETY: the buffer has the stated length.
        let rank = unsafe { (self.0.H5Pget_chunk)(dcpl, MAX_RANK as c_int, shape.as_mut_ptr()) };
        let rank = check(rank, "the dataset has no chunks: give it a chunk shape")?;
        Ok(shape.iter().take(rank).map(|&n| usize::try_from(n).unwrap_or(usize::MAX)).collect())
    }

    /// The bits of the fill value's real and imaginary parts, if the user set one. `datatype` describes
    /// `type_id`.
    pub(super) fn fill_bits(
        &self,
        dcpl: Hid,
        type_id: Hid,
        datatype: &Datatype,
    ) -> Outcome<Option<[u64; 2]>> {
        let mut status = 0;
        // SAFETY: `status` is a C enum's size.
        check(unsafe { (self.0.H5Pfill_value_defined)(dcpl, &mut status) }, BAD_PROPERTY_LIST)?;
        if status != abi::FILL_VALUE_USER_DEFINED {
            return Ok(None);
        }
        let mut bytes = vec![0u8; datatype.size()];
        // SAFETY: the buffer has the size of the type.
        let status = unsafe { (self.0.H5Pget_fill_value)(dcpl, type_id, bytes.as_mut_ptr().cast()) };
        check(status, "the fill value does not convert to the dataset's type")?;
        let (first, rest) = bytes.split_at_mut(datatype.element.size());
        if rest.chunks(first.len()).any(|other| other != first) {
            return refuse("the fill value of an array type must be the same number throughout");
        }
        let mut bits = [0; 2];
        for (bits, part) in bits.iter_mut().zip(first.chunks_mut(datatype.element.part().size())) {
            if !datatype.big_endian {
                part.reverse();
            }
            *bits = part.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
        }
        Ok(Some(bits))
    }

    /// The filters, in the order that they run on writing.
    pub fn pipeline(&self, dcpl: Hid) -> Outcome<Vec<Stage>> {
        // SAFETY: the call takes no pointer.
        let count = check(unsafe { (self.0.H5Pget_nfilters)(dcpl) }, BAD_PROPERTY_LIST)?;
        (0..count as c_uint).map(|index| self.stage(dcpl, index)).collect()
    }

    fn stage(&self, dcpl: Hid, index: c_uint) -> Outcome<Stage> {
        let (mut flags, mut len, mut words) = (0, MAX_WORDS, vec![0; MAX_WORDS]);
        let buffer = words.as_mut_ptr();
        // SAFETY: the buffer holds `len` words, and the name and configuration are optional.
        let id = unsafe {
            (self.0.H5Pget_filter2)(dcpl, index, &mut flags, &mut len, buffer, 0, null_mut(), null_mut())
        };
        check(id, BAD_PROPERTY_LIST)?;
        words.truncate(len);
        Ok(Stage { id, flags, words })
    }

    /// Replaces the parameters of `present`, which is our stage, or else appends our filter.
    pub fn set_filter(&self, dcpl: Hid, present: Option<&Stage>, words: &[u32]) -> Outcome<()> {
        let (set, flags) = match present {
            Some(stage) => (self.0.H5Pmodify_filter, stage.flags),
            None => (self.0.H5Pset_filter, abi::FLAG_MANDATORY),
        };
        // SAFETY: the pointer and the length are those of one slice.
        check(unsafe { set(dcpl, FILTER_ID, flags, words.len(), words.as_ptr()) }, BAD_PROPERTY_LIST)
            .map(drop)
    }

    /// A number that differs between the copies of HDF5 in one process.
    pub(super) fn identity(&self) -> usize {
        self.0.H5Zregister as usize
    }

    pub(super) fn is_parallel(&self) -> bool {
        self.0.is_parallel
    }

    /// False if no file has a dataset open. HDF5 answers from its table of IDs, and stops at the first.
    pub(super) fn may_have_open_datasets(&self) -> bool {
        // SAFETY: the list has room for the one ID that is asked for.
        self.0
            .H5Fget_obj_ids
            .is_none_or(|list| unsafe { list(abi::ALL_FILES, abi::OBJECT_DATASET, 1, &mut 0) } != 0)
    }

    /// False if what this ID stood for has been closed.
    pub(super) fn may_have_id(&self, id: Hid) -> bool {
        // SAFETY: the call takes no pointer, and any number may be asked about.
        self.0.H5Iget_type.is_none_or(|type_of| unsafe { type_of(id) } > 0)
    }

    /// Puts a message on the error stack. Any later HDF5 call clears it, so this must come last, and
    /// the IDs made here are left for HDF5 to close when it shuts down.
    pub fn push_error(&self, function: &'static CStr, message: &str) {
        let text = |text: &str| CString::new(text).unwrap_or_default();
        let (name, version) = (c"h5z-tucker".as_ptr(), text(env!("CARGO_PKG_VERSION")));
        let message = text(message);
        // SAFETY: every string is terminated, and the format takes the one that follows it.
        unsafe {
            let class = (self.0.H5Eregister_class)(name, name, version.as_ptr());
            let major = (self.0.H5Ecreate_msg)(class, abi::MAJOR_MESSAGE, c"Tucker filter".as_ptr());
            let minor = (self.0.H5Ecreate_msg)(class, abi::MINOR_MESSAGE, c"Cannot proceed".as_ptr());
            let (stack, format) = (abi::DEFAULT_ERROR_STACK, c"%s".as_ptr());
            (self.0.H5Epush2)(
                stack,
                name,
                function.as_ptr(),
                0,
                class,
                major,
                minor,
                format,
                message.as_ptr(),
            );
        }
    }
}
