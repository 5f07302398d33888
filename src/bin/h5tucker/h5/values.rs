//! Values of any HDF5 type in memory, with the strings, sequences and references inside them.

use std::ffi::{CStr, c_char, c_void};

use anyhow::{Result, bail};
use hdf5_sys::h5d::H5Dvlen_reclaim;
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::h5r::H5R_type_t;
use hdf5_sys::h5s::H5Sget_simple_extent_npoints;
use hdf5_sys::h5t::*;

use super::{Id, check};
use crate::numbers::zeroed;

/// Where a type keeps the things that cannot be copied as bytes.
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
        // SAFETY: no pointers.
        unsafe {
            let (id, size) = (datatype.0, H5Tget_size(datatype.0));
            let fields = match H5Tget_class(id) {
                H5T_STRING if check(H5Tis_variable_str(id))? > 0 => return Ok(Self::Text),
                H5T_REFERENCE => {
                    let region = check(H5Tequal(id, *H5T_STD_REF_DSETREG))? > 0;
                    if !region && check(H5Tequal(id, *H5T_STD_REF_OBJ))? == 0 {
                        bail!("references of the kind that HDF5 1.12 added (H5R_ref_t) cannot be copied");
                    }
                    return Ok(Self::Reference { region, size });
                }
                H5T_VLEN => {
                    let item = Id::new(H5Tget_super(id))?;
                    return Ok(Self::Sequence { item: Self::of(&item)?.into(), size: H5Tget_size(item.0) });
                }
                H5T_ARRAY => {
                    let item = Id::new(H5Tget_super(id))?;
                    let step = if Self::of(&item)?.is_plain() { size } else { H5Tget_size(item.0) };
                    (0..size).step_by(step).map(|at| Ok((at, Self::of(&item)?))).collect::<Result<_>>()?
                }
                H5T_COMPOUND => (0..check(H5Tget_nmembers(id))? as u32)
                    .map(|i| {
                        Ok((H5Tget_member_offset(id, i), Self::of(&Id::new(H5Tget_member_type(id, i))?)?))
                    })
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

    /// Everything but the references, which differ from file to file, as one run of bytes.
    pub fn flatten(mut self) -> Result<Vec<u8>> {
        let mut flat = Vec::new();
        self.for_each_leaf(|leaf| {
            if let Leaf::Bytes(bytes) = leaf {
                flat.extend_from_slice(bytes);
            }
            Ok(())
        })?;
        Ok(flat)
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
