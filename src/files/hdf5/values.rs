//! Values of any HDF5 type in memory, with the strings, sequences and references inside them.

use std::ffi::{CStr, c_char, c_void};

use anyhow::{Result, bail, ensure};
use hdf5_sys::h5d::H5Dvlen_reclaim;
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::h5r::{H5R_type_t, H5Rdereference2, H5Rget_region};
use hdf5_sys::h5s::H5Sget_simple_extent_npoints;
use hdf5_sys::h5t::*;

use super::object::info;
use super::{Id, check, predefined};
use h5z_tucker::dataset::numbers::zeroed;

/// The attribute in which a dimension scale lists its users. It often keeps some that were deleted.
pub(super) const BACK_REFERENCES: &CStr = c"REFERENCE_LIST";
const DEEPEST_TYPE: usize = 64;

/// Where a type keeps the things that cannot be copied as bytes.
#[derive(Clone)]
pub(super) enum Structure {
    Plain(usize),
    Text,
    Reference { region: bool, size: usize },
    Sequence { item: Box<Self>, size: usize },
    Fields(Vec<(usize, Self)>),
}

pub(super) enum Leaf<'a> {
    Bytes(&'a [u8]),
    Reference(H5R_type_t, &'a mut [u8]),
}

impl Structure {
    pub fn of(datatype: &Id) -> Result<Self> {
        Self::nested(datatype, 0)
    }

    fn nested(datatype: &Id, depth: usize) -> Result<Self> {
        ensure!(depth <= DEEPEST_TYPE, "its type is nested more than {DEEPEST_TYPE} deep");
        let inner = |datatype: &Id| Self::nested(datatype, depth + 1);
        // SAFETY: no pointers.
        unsafe {
            let (id, size) = (datatype.0, H5Tget_size(datatype.0));
            let fields = match H5Tget_class(id) {
                H5T_STRING if check(H5Tis_variable_str(id))? > 0 => return Ok(Self::Text),
                H5T_REFERENCE => {
                    let region = check(H5Tequal(id, predefined(H5T_STD_REF_DSETREG)))? > 0;
                    if !region && check(H5Tequal(id, predefined(H5T_STD_REF_OBJ)))? == 0 {
                        bail!("references of the kind that HDF5 1.12 added (H5R_ref_t) cannot be copied");
                    }
                    return Ok(Self::Reference { region, size });
                }
                H5T_VLEN => {
                    let item = Id::new(H5Tget_super(id))?;
                    return Ok(Self::Sequence { item: inner(&item)?.into(), size: H5Tget_size(item.0) });
                }
                H5T_ARRAY => {
                    let item = Id::new(H5Tget_super(id))?;
                    let item = (inner(&item)?, H5Tget_size(item.0));
                    let places = (0..size).step_by(if item.0.is_plain() { size } else { item.1 }.max(1));
                    places.map(|at| (at, item.0.clone())).collect()
                }
                H5T_COMPOUND => (0..check(H5Tget_nmembers(id))? as u32)
                    .map(|i| Ok((H5Tget_member_offset(id, i), inner(&Id::new(H5Tget_member_type(id, i))?)?)))
                    .collect::<Result<_>>()?,
                _ => Vec::new(),
            };
            Ok(if fields.iter().all(|field| field.1.is_plain()) {
                Self::Plain(size)
            } else {
                Self::Fields(fields)
            })
        }
    }

    pub fn is_plain(&self) -> bool {
        matches!(self, Self::Plain(_))
    }

    /// # Safety
    /// `start` points to `count` values of this structure, `size` bytes apart, as HDF5 read them.
    unsafe fn walk(
        &self,
        start: *mut u8,
        count: usize,
        size: usize,
        visit: &mut dyn FnMut(Leaf) -> Result<()>,
    ) -> Result<()> {
        // SAFETY: the offsets and sizes are HDF5's own for this type, and so are the pointers inside.
        (0..count).try_for_each(|index| unsafe {
            let value = start.add(index * size);
            match self {
                Self::Plain(size) => visit(Leaf::Bytes(std::slice::from_raw_parts(value, *size))),
                Self::Text => {
                    let text = value.cast::<*const c_char>().read_unaligned();
                    visit(Leaf::Bytes(
                        if text.is_null() { c"" } else { CStr::from_ptr(text) }.to_bytes_with_nul(),
                    ))
                }
                Self::Reference { region, size } => {
                    // Releases differ in their names for these two kinds, and agree on 0 and 1.
                    let kind = std::mem::transmute::<i32, H5R_type_t>(i32::from(*region));
                    visit(Leaf::Reference(kind, std::slice::from_raw_parts_mut(value, *size)))
                }
                Self::Sequence { item, size } => {
                    let sequence = value.cast::<hvl_t>().read_unaligned();
                    visit(Leaf::Bytes(&sequence.len.to_ne_bytes()))?;
                    item.walk(sequence.p.cast(), sequence.len, *size, visit)
                }
                Self::Fields(fields) => {
                    fields.iter().try_for_each(|(offset, field)| field.walk(value.add(*offset), 1, 0, visit))
                }
            }
        })
    }
}

pub(super) struct Values<'a> {
    datatype: &'a Id,
    space: &'a Id,
    structure: Structure,
    size: usize,
    bytes: Vec<u8>,
}

impl<'a> Values<'a> {
    /// Has `fill` read one value of `datatype` for each point of `space`.
    pub fn read(datatype: &'a Id, space: &'a Id, fill: impl FnOnce(*mut c_void) -> i32) -> Result<Self> {
        // SAFETY: no pointers.
        let (size, count) =
            unsafe { (H5Tget_size(datatype.0), check(H5Sget_simple_extent_npoints(space.0))?) };
        let (structure, mut bytes) = (Structure::of(datatype)?, zeroed(size.saturating_mul(count as usize))?);
        if count > 0 {
            check(fill(bytes.as_mut_ptr().cast()))?;
        }
        Ok(Self { datatype, space, structure, size, bytes })
    }

    pub fn write(&self, write: impl FnOnce(*const c_void) -> i32) -> Result<()> {
        if self.bytes.is_empty() { Ok(()) } else { check(write(self.bytes.as_ptr().cast())).map(drop) }
    }

    pub fn for_each_leaf(&mut self, mut visit: impl FnMut(Leaf) -> Result<()>) -> Result<()> {
        if self.structure.is_plain() {
            return visit(Leaf::Bytes(&self.bytes));
        }
        // SAFETY: HDF5 filled the buffer with this type.
        unsafe {
            self.structure.walk(self.bytes.as_mut_ptr(), self.bytes.len() / self.size, self.size, &mut visit)
        }
    }

    /// Everything as one run of bytes, with what `follow` makes of each reference.
    pub fn flatten(mut self, mut follow: impl FnMut(Reference) -> Result<Vec<u8>>) -> Result<Vec<u8>> {
        let mut flat = Vec::new();
        self.for_each_leaf(|leaf| {
            match leaf {
                Leaf::Bytes(bytes) => flat.extend_from_slice(bytes),
                Leaf::Reference(kind, bytes) => flat.extend(follow(Reference::new(kind, bytes))?),
            }
            Ok(())
        })?;
        Ok(flat)
    }
}

/// A reference to an object or a region, aligned as one inside a compound may not be.
pub(super) struct Reference {
    pub kind: H5R_type_t,
    pub words: [u64; 2],
}

impl Reference {
    pub fn new(kind: H5R_type_t, bytes: &[u8]) -> Self {
        let mut words = [0u64; 2];
        bytemuck::bytes_of_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
        Self { kind, words }
    }

    /// The object, unless the reference is null or its object was deleted. `within` is anything in its file.
    pub fn object(&self, within: &Id) -> Option<Id> {
        // SAFETY: the words hold a reference of this kind.
        let open =
            || unsafe { H5Rdereference2(within.0, H5P_DEFAULT, self.kind, self.words.as_ptr().cast()) };
        (self.words != [0; 2]).then(open).filter(|&raw| raw >= 0).and_then(|raw| Id::new(raw).ok())
    }

    /// Whether it leads to an object that the file still counts as in use. A deleted one may yet be readable.
    pub fn is_live(&self, within: &Id) -> bool {
        self.object(within).is_some_and(|object| info(&object).is_ok_and(|info| info.rc > 0))
    }

    /// The selection, if it refers to a region.
    pub fn region(&self, within: &Id) -> Result<Option<Id>> {
        // SAFETY: the words hold a reference of this kind.
        let open = || Id::new(unsafe { H5Rget_region(within.0, self.kind, self.words.as_ptr().cast()) });
        (self.kind as i32 != 0).then(open).transpose()
    }
}

impl Drop for Values<'_> {
    fn drop(&mut self) {
        if !self.structure.is_plain() && !self.bytes.is_empty() {
            // SAFETY: HDF5 filled the buffer for this type and space, and nothing borrows from it.
            unsafe {
                H5Dvlen_reclaim(self.datatype.0, self.space.0, H5P_DEFAULT, self.bytes.as_mut_ptr().cast())
            };
        }
    }
}
