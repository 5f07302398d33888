//! Any bytes are refused as classic netCDF, or give all the values that their header names.
#![no_main]
#![allow(dead_code, unused_imports)]

#[path = "../../src/files"]
mod files {
    pub mod classic;
    pub mod dtype;
    pub mod system;
}

use files::classic;
use h5z_tucker::dataset::grid::Region;
use std::io::Write;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    let Ok(header) = classic::Header::read(file.path()) else { return };
    for slab in header.variables.iter().map(|variable| &variable.slab).filter(|slab| !slab.shape.contains(&0)) {
        let (whole, size) = (Region::whole(&slab.shape), slab.element.map_or(1, |element| element.size()));
        assert_eq!(slab.read(&whole).unwrap().len(), whole.count() * size);
    }
});
