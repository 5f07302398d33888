//! The header of a classic netCDF file, laid out in HDF5 as the netCDF-4 format specifies.

use std::collections::HashMap;
use std::ffi::{CStr, CString, c_uint};

use anyhow::{Context, Result, ensure};
use h5z_tucker::ElementType::{self, *};
use h5z_tucker::dataset::conventions::Meaning;
use hdf5_sys::h5d::H5Dcreate2;
use hdf5_sys::h5p::*;
use hdf5_sys::h5s::{H5S_UNLIMITED, H5Screate_simple};
use hdf5_sys::h5t::*;

use super::file::File;
use super::object::{Object, info, object_properties};
use super::{Id, check, datatype, predefined, space, wide};
use crate::files::classic::{Attribute, Dimension, Header, Slab, Variable};
use h5z_tucker::dataset::grid::slab;
use h5z_tucker::dataset::numbers::bytes_of;

/// netCDF lists variables and attributes in their order of creation.
pub(super) const ORDERED: c_uint = H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED;
/// How the `NAME` of a dataset begins that only stands for a dimension.
pub(super) const BARE_DIMENSION: &str = "This is a netCDF dimension but not a netCDF variable.";
/// The most values in a chunk of records that are stored as they are.
pub(super) const RECORD_CHUNK_VALUES: usize = 1 << 18;

/// Attributes in which netCDF-4 and HDF5's dimension scales keep their structure. Readers hide them, and obey them.
const RESERVED: [&CStr; 13] = [
    c"CLASS",
    c"NAME",
    c"DIMENSION_LIST",
    c"DIMENSION_LABELS",
    c"REFERENCE_LIST",
    c"_Netcdf4Coordinates",
    c"_Netcdf4Dimid",
    c"_nc3_strict",
    c"_NCProperties",
    c"_IsNetcdf4",
    c"_SuperblockVersion",
    c"_Format",
    c"_Codecs",
];

/// Renames the attributes that would mean something else in netCDF-4, and gives a warning for each.
pub(super) fn rename_reserved(header: &mut Header) -> Result<Vec<String>> {
    let variables = header.variables.iter_mut().map(|own| (own.name.to_string_lossy(), &mut own.attributes));
    let mut warnings = Vec::new();
    for (owner, attributes) in variables.chain([("".into(), &mut header.attributes)]) {
        while let Some(place) = attributes.iter().position(|own| RESERVED.contains(&own.name.as_c_str())) {
            let (old, mut new) = (attributes[place].name.clone(), attributes[place].name.clone());
            while attributes.iter().any(|own| own.name == new) {
                new = CString::new([new.to_bytes(), b"_"].concat())?;
            }
            warnings
                .push(format!("/{owner}: netCDF-4 reserves the attribute {old:?}, so it becomes {new:?}"));
            attributes[place].name = new;
        }
    }
    Ok(warnings)
}

impl File {
    /// Fails unless netCDF would give each variable of a copy the dimensions that it has in this classic file.
    ///
    /// It reads the header anew and the copy as netCDF does, and so does not rest on [`lay_out`].
    pub fn ensure_same_dimensions(&self, copy: &Self) -> Result<()> {
        if !self.is_classic() {
            return Ok(());
        }
        let (header, entries) = (Header::read(&self.path)?, copy.entries()?);
        let paths = entries.iter().filter_map(|entry| Some((entry.address?, entry.name()))).collect();
        let open = |prefix: &str, name: &CStr| {
            copy.find(&CString::new([prefix.as_bytes(), name.to_bytes()].concat())?)
        };
        for (id, Dimension { name, .. }) in header.dimensions.iter().enumerate() {
            let found =
                open("/", name)?.map(|scale| scale.object.attributes()).transpose()?.unwrap_or_default();
            ensure!(
                found.numbers("_Netcdf4Dimid") == [id as f64],
                "the copy has lost the dimension {name:?}"
            );
        }
        for Variable { name, dimensions, .. } in &header.variables {
            let found =
                open("/_nc4_non_coord_", name)?.map_or_else(|| open("/", name), |found| Ok(Some(found)))?;
            let found = found.with_context(|| format!("the copy has lost the variable {name:?}"))?;
            let names =
                Vec::from_iter(dimensions.iter().map(|&id| header.dimensions[id].name.to_string_lossy()));
            let has_dimensions = match found.object.has_attribute(c"_Netcdf4Coordinates")? {
                true => found
                    .object
                    .attributes()?
                    .numbers("_Netcdf4Coordinates")
                    .into_iter()
                    .eq(dimensions.iter().map(|&id| id as f64)),
                false => names == [name.to_string_lossy()] || found.dimension_names(&paths)? == names,
            };
            ensure!(has_dimensions, "the copy of {name:?} has other dimensions");
        }
        Ok(())
    }
}

/// Fills an empty root group, and tells where the values of each dataset lie.
pub(super) fn lay_out(header: Header, root: &Object) -> Result<HashMap<CString, Slab>> {
    let Header { dimensions, attributes, variables } = &header;
    let by_name: HashMap<&CStr, usize> = dimensions.iter().map(|d| d.name.as_c_str()).zip(0..).collect();
    let (mut slabs, mut objects) = (HashMap::new(), Vec::new());
    let mut scales: Vec<Option<Object>> = dimensions.iter().map(|_| None).collect();
    for variable in variables {
        let namesake = by_name.get(variable.name.as_c_str());
        let scale = namesake.filter(|&id| Some(id) == variable.dimensions.first());
        let prefix: &[u8] = if namesake.is_some() && scale.is_none() { b"/_nc4_non_coord_" } else { b"/" };
        let path = CString::new([prefix, variable.name.to_bytes()].concat())?;
        let object =
            create_variable(root, &path, variable).with_context(|| format!("{:?}", variable.name))?;
        slabs.insert(path, variable.slab.clone());
        let Some(&id) = scale else {
            objects.push((variable, object));
            continue;
        };
        mark_scale(&object, variable.name.to_bytes(), id)?;
        if variable.dimensions.len() > 1 {
            let ids: Vec<i32> = variable.dimensions.iter().map(|&id| id as i32).collect();
            object.write_numbers(c"_Netcdf4Coordinates", I32, bytemuck::cast_slice(&ids))?;
        }
        scales[id] = Some(object);
    }
    let complete = |(id, scale): (usize, Option<Object>)| {
        scale.map_or_else(|| create_bare(root, &dimensions[id], id), Ok)
    };
    attach(&objects, &scales.into_iter().enumerate().map(complete).collect::<Result<Vec<_>>>()?)?;

    let every_attribute = variables.iter().flat_map(|variable| &variable.attributes).chain(attributes);
    let mut types =
        every_attribute.map(|a| a.element).chain(variables.iter().map(|v| v.slab.element)).flatten();
    // The classic model, unless CDF-5's types rule it out.
    if types.all(|element| matches!(element, I8 | I16 | I32 | F32 | F64)) {
        write_integer(root, c"_nc3_strict", 1)?;
    }
    write_attributes(root, attributes)?;
    Ok(slabs)
}

fn write_attributes(object: &Object, attributes: &[Attribute]) -> Result<()> {
    attributes.iter().try_for_each(|Attribute { name, element, bytes }| match element {
        Some(element) => object.write_numbers(name, *element, bytes),
        None => object.write_text(name, bytes),
    })
}

fn write_integer(object: &Object, name: &CStr, value: i32) -> Result<()> {
    object.write_attribute(name, &datatype::native(I32)?, &space(&[])?, &value.to_ne_bytes())
}

fn create_variable(
    root: &Object,
    path: &CStr,
    Variable { attributes, slab, .. }: &Variable,
) -> Result<Object> {
    let size = slab.element.map_or(1, ElementType::size);
    let is_fill =
        |a: &&Attribute| *a.name == *c"_FillValue" && (a.element, a.bytes.len()) == (slab.element, size);
    let default = slab.element.and_then(|element| Some(bytes_of(element, Meaning::netcdf_fill(element)?)));
    let fill = attributes.iter().find(is_fill).map(|a| a.bytes.clone()).or(default).unwrap_or(vec![0; size]);
    let datatype = slab.element.map_or_else(|| datatype::text(1), datatype::native)?;
    let object = create(root, path, &datatype, &slab.shape, slab.has_records(), Some(&fill))?;
    write_attributes(&object, attributes)?;
    Ok(object)
}

fn create_bare(root: &Object, dimension: &Dimension, id: usize) -> Result<Object> {
    let Dimension { name, len, is_unlimited } = dimension;
    let object = create(root, name, &datatype::native(F32)?, &[*len], *is_unlimited, None)
        .with_context(|| format!("the dimension {name:?} of length {len}"))?;
    mark_scale(&object, format!("{BARE_DIMENSION}{len:10}").as_bytes(), id)?;
    Ok(object)
}

/// `fill` is one value of `datatype`.
fn create(
    root: &Object,
    path: &CStr,
    datatype: &Id,
    shape: &[usize],
    grows: bool,
    fill: Option<&[u8]>,
) -> Result<Object> {
    let (properties, mut limits) =
        (object_properties(predefined(H5P_CLS_DATASET_CREATE), ORDERED)?, wide(shape));
    let rank = shape.len() as i32;
    // SAFETY: the path is a C string, each list has that rank, and the fill value is one value.
    unsafe {
        if let Some(fill) = fill {
            check(H5Pset_fill_value(properties.0, datatype.0, fill.as_ptr().cast()))?;
        }
        if grows {
            // Chunks that divide the axes take no more room than the records did.
            let divisor =
                |(side, &len): (usize, &usize)| (1..=side).rfind(|&n| len.is_multiple_of(n)).unwrap_or(1);
            let chunk: Vec<usize> =
                slab(shape, RECORD_CHUNK_VALUES).into_iter().zip(shape).map(divisor).collect();
            check(H5Pset_chunk(properties.0, rank, wide(&chunk).as_ptr()))?;
            limits[0] = H5S_UNLIMITED;
        }
        let space = Id::new(H5Screate_simple(rank, wide(shape).as_ptr(), limits.as_ptr()))?;
        let (group, path) = (root.0.0, path.as_ptr());
        Id::new(H5Dcreate2(group, path, datatype.0, space.0, H5P_DEFAULT, properties.0, H5P_DEFAULT))
            .map(Object)
    }
}

fn mark_scale(object: &Object, name: &[u8], id: usize) -> Result<()> {
    object.write_text(c"CLASS", b"DIMENSION_SCALE\0")?;
    object.write_text(c"NAME", &[name, b"\0"].concat())?;
    write_integer(object, c"_Netcdf4Dimid", id as i32)
}

/// Points variables and dimension scales at each other. An object's reference is its address.
fn attach(variables: &[(&Variable, Object)], scales: &[Object]) -> Result<()> {
    let addresses: Vec<u64> = scales.iter().map(|scale| Ok(info(&scale.0)?.addr)).collect::<Result<_>>()?;
    // SAFETY: the names are C strings.
    let (sequence, user) = unsafe {
        let user = Id::new(H5Tcreate(H5T_COMPOUND, 12))?;
        check(H5Tinsert(user.0, c"dataset".as_ptr(), 0, predefined(H5T_STD_REF_OBJ)))?;
        check(H5Tinsert(user.0, c"dimension".as_ptr(), 8, predefined(H5T_NATIVE_INT32)))?;
        (Id::new(H5Tvlen_create(predefined(H5T_STD_REF_OBJ)))?, user)
    };
    let mut users = vec![Vec::<u8>::new(); scales.len()];
    for (Variable { dimensions, .. }, object) in variables.iter().filter(|(v, _)| !v.dimensions.is_empty()) {
        // Each is an `hvl_t`: a length and a pointer.
        let list: Vec<[usize; 2]> =
            dimensions.iter().map(|&id| [1, (&raw const addresses[id]).expose_provenance()]).collect();
        object.write_attribute(
            c"DIMENSION_LIST",
            &sequence,
            &space(&[list.len()])?,
            bytemuck::cast_slice(&list),
        )?;
        let address = info(&object.0)?.addr.to_ne_bytes();
        for (&id, axis) in dimensions.iter().zip(0i32..) {
            users[id].extend(address.iter().chain(&axis.to_ne_bytes()));
        }
    }
    scales.iter().zip(&users).filter(|(_, users)| !users.is_empty()).try_for_each(|(scale, users)| {
        scale.write_attribute(c"REFERENCE_LIST", &user, &space(&[users.len() / 12])?, users)
    })
}
