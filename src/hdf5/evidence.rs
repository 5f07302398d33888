//! What HDF5 gives away about the dataset and the chunk of a call, though it names neither.
//!
//! - The address of the cd_values is the same for one open dataset, and differs between open ones.
//! - `H5Ocopy` encodes another dataset's cached chunks, under an address of its own.
//! - A decoded chunk stays in our buffer until it is encoded for the last time, or dropped.
//! - `can_apply` runs before the first write to a dataset that was opened, and before each `set_local`.
//!   It is given the dataset's own creation property list, whose ID lives as long as the dataset is open.
//!
//! Nothing here can touch a file, so none of it is collective under MPI.

use std::ops::Range;

use twox_hash::XxHash3_64;

use super::abi::Hid;
use super::host::Host;
use super::process::cache;
use crate::rewrite::{Evidence, Family, Scope};

/// The datasets of one copy of HDF5 that have the same cd_values.
fn family(host: Option<&Host>, words: &[u32]) -> Family {
    Family { store: host.map_or(0, Host::identity), id: XxHash3_64::oneshot(bytemuck::cast_slice(words)) }
}

pub(super) fn addresses(bytes: &[u8]) -> Range<usize> {
    bytes.as_ptr_range().start.addr()..bytes.as_ptr_range().end.addr()
}

/// `words` are where HDF5 has them. A shuffle moves the values, and they then have no `buffer`.
pub(super) fn of_call(words: &[u32], buffer: Option<&[u8]>) -> Evidence {
    let host = Host::calling().ok();
    Evidence {
        family: family(host.as_ref(), words),
        handle: words.as_ptr().addr(),
        buffer: buffer.map(addresses),
        // An HDF5 that we cannot reach announces no writes.
        scope: if host.is_some() { Scope::Writers } else { Scope::Family },
        is_parallel: host.is_none_or(|host| host.is_parallel()),
        ..Evidence::default()
    }
}

/// `can_apply` runs for a dataset with these words.
pub(super) fn note_first_write(host: &Host, words: &[u32], dcpl: Hid) {
    cache().note_first_write(family(Some(host), words), dcpl, &|dcpl| host.may_have_id(dcpl));
}

/// `set_local` has followed, so that dataset is a new one. It was given some words, and will store others.
pub(super) fn note_creation(host: &Host, given: &[u32], stored: &[u32], dcpl: Hid) {
    if !host.may_have_open_datasets() {
        cache().close_store(host.identity());
    }
    if !host.may_have_open_datasets() {
        cache().close_store(host.identity());
    }
    let [given, stored] = [given, stored].map(|words| family(Some(host), words));
    cache().note_creation(given, stored, dcpl, &|dcpl| host.may_have_id(dcpl));
}
