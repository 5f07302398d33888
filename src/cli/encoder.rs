//! Compressing the chunks of one array.

use anyhow::{Context, Result};
use h5z_tucker::dataset::conventions::{Meaning, Plan, Reading, chunk_settings};
use h5z_tucker::pool::{Demand, demand_within};
use h5z_tucker::{Layout, Settings, Target, compress_bytes};

use crate::files::cells::Part;
use crate::files::grid::Region;
use crate::files::numbers::{bits_of, stream_element};

#[derive(Clone)]
pub struct Encoder {
    meaning: Meaning,
    layout: Layout,
    /// The dataset's own. Each chunk adds the marks that matter in it.
    pub settings: Settings,
    /// What pads edge chunks, and shows when the dataset grows.
    fill: Vec<u8>,
}

impl Encoder {
    /// `options` gives the effort and the coder.
    pub fn new(
        reading: &Reading,
        plan: &Plan,
        options: &Settings,
        chunk: &[usize],
        fill: Vec<u8>,
    ) -> Result<Self> {
        let element = stream_element(reading.variable.values).context("the filter does not take its type")?;
        let (layout, settings) = (Layout::new(element, chunk)?, plan.settings(options, reading));
        Ok(Self { meaning: plan.meaning.clone(), layout, settings, fill })
    }

    pub fn chunk(&self) -> &[usize] {
        self.layout.shape()
    }

    fn settings_for(&self, padded: &[u8]) -> Settings {
        if !self.layout.element().is_complex() {
            return chunk_settings(&self.meaning, &self.settings, padded);
        }
        let (mut settings, part) = (self.settings, self.meaning.stored);
        if self.fill.iter().any(|&byte| byte != 0) {
            settings.fill_bits = bits_of(part, &self.fill);
            settings.imaginary_fill_bits = bits_of(part, &self.fill[part.size()..]).unwrap_or(0);
        }
        settings
    }

    /// Compresses the values of a chunk, with a target of its own if the dataset's error is pooled.
    pub fn encode(&self, region: &Region, values: &[u8], share: Option<Target>) -> Result<Vec<u8>> {
        let padded = region.pad(self.chunk(), values, &self.fill);
        let mut settings = self.settings_for(&padded);

        settings.target = share.filter(|_| settings.target != Target::Lossless).unwrap_or(settings.target);
        Ok(compress_bytes(&padded, &self.layout, &settings)?)
    }

    /// What a chunk would make of a share of a pooled error.
    pub fn demand(&self, region: &Region, values: &[u8]) -> Result<Demand> {
        let padded = region.pad(self.chunk(), values, &self.fill);
        Ok(demand_within(&padded, &self.layout, &region.extent, &self.settings_for(&padded))?)
    }

    pub fn decode(&self, region: &Region, stream: Vec<u8>) -> Result<Vec<u8>> {
        Part::Stream(stream, self.layout.clone()).decode(region)
    }
}
