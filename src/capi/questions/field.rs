//! The questions about one variable of numbers.

use super::nodes::{element, node, option, wishes};
use super::words::{Answer, Words};
use crate::capi::options::{Draft, H5Z_tucker_option};
use crate::dataset::conventions::{
    Census, Glimpse, Meaning, Plan, Reading, Watch, chunk_settings, interpret,
};
use crate::hdf5::guard::{Outcome, refuse};
use crate::{Layout, Settings, Target, compress_bytes, pool};

pub(super) struct Field {
    reading: Reading,
    /// What the file and the user declare, without what the plan adds.
    declared: Meaning,
    census: Census,
    plan: Plan,
    /// The dataset's own.
    settings: Settings,
}

impl Field {
    /// From the variable's node, those that its meaning depends on, and the counts so far.
    pub fn read(words: &mut Words) -> Outcome<Self> {
        let found = interpret(&words.list(node)?).into_iter().next().flatten();
        let Some(mut reading) = found else { return refuse("it is no variable") };
        let (wishes, options) = wishes(words)?;
        reading.meaning.iter_mut().zip(options.missing).for_each(|(meaning, mark)| _ = meaning.declare(mark));
        let (Some(declared), Some(mut census)) = (reading.meaning.clone(), Census::new(&reading)) else {
            return refuse("it does not hold numbers");
        };
        for counts in words.list(Words::numbers)? {
            census
                .merge_numbers(&counts)
                .map_or_else(|| refuse::<_, crate::Error>("counts are cut short"), Ok)?;
        }
        let plan = match options.target {
            Target::Lossless => Plan::lossless(&declared),
            target => Plan::new(&reading, &wishes, target, &census),
        };
        let mut settings = plan.settings(&options, &reading);
        // The user's own mark stays in the parameters, where nothing else needs its place.
        (settings.missing, settings.series) =
            (settings.missing.or(options.missing), settings.series || options.series);
        Ok(Self { reading, declared, census, plan, settings })
    }

    /// Whether the filter, which knows the fill value and one mark, knows all that is declared.
    fn fits_filter(&self) -> bool {
        let is_known = |&bits: &u64| {
            let mark = self.declared.number(bits);
            !mark.is_finite()
                || Some(bits) == self.reading.variable.fill_bits
                || Some(mark) == self.settings.missing
        };
        // Such a zero is a mark as well.
        let has_shifted_zero = self.plan.keep_zeros && !self.settings.keep_zeros;
        self.declared.is_simple() && self.declared.marks.iter().all(is_known) && !has_shifted_zero
    }

    pub fn meaning(&self, answer: &mut Answer) {
        let Meaning { element, scale, offset, valid: [low, high], .. } = self.declared;
        answer.say(element as u8);
        answer.numbers([scale, offset, low, high]);
        answer.numbers(self.declared.marks_as_doubles());
    }

    pub fn count(mut self, words: &mut Words, values: &[u8], answer: &mut Answer) -> Outcome<()> {
        self.census.add(&words.many()?, &words.many()?, values);
        answer.numbers(self.census.to_numbers());
        Ok(())
    }

    pub fn plan(&self, answer: &mut Answer) {
        answer.numbers(self.census.to_numbers());
        let options = Draft { settings: self.settings, has_target: true }.options();
        answer.numbers(options.into_iter().flat_map(|option| [option.key.into(), option.value]));
        answer.numbers(self.plan.column_axis.map(|axis| axis as f64));
        answer.say(self.fits_filter());
        answer.say(self.plan.notes.join("; "));
    }

    /// Whether a chunk needs more care than the filter would take of it.
    pub fn strays(&self, chunk: &[u8]) -> bool {
        let needed = chunk_settings(&self.plan.meaning, &self.settings, chunk);
        let number = |bits| self.declared.number(bits);
        let known = [self.reading.variable.fill_bits.map(number), self.settings.missing];
        let mut marks = needed.fill_bits.map(number).into_iter().chain(needed.missing);
        needed.valid.is_some()
            || needed.target != self.settings.target
            || marks.any(|mark| !known.contains(&Some(mark)))
    }

    /// The layout and settings of a padded chunk.
    fn chunk(&self, words: &mut Words, values: &[u8]) -> Outcome<(Layout, Settings)> {
        let layout = Layout::new(element(words)?, &words.many()?)?;
        let (fill, as_filter): (Vec<u64>, bool) = (words.many()?, words.one()?);
        let mut settings = self.settings;
        if layout.element().is_complex() || as_filter && self.fits_filter() {
            (settings.fill_bits, settings.imaginary_fill_bits) =
                (fill.first().copied(), fill.get(1).map_or(0, |&bits| bits));
        } else {
            settings = chunk_settings(&self.plan.meaning, &settings, values);
        }
        Ok((layout, settings))
    }

    pub fn demand(&self, words: &mut Words, values: &[u8]) -> Outcome<Vec<u8>> {
        let (layout, settings) = self.chunk(words, values)?;
        Ok(bytemuck::bytes_of(&pool::demand_within(values, &layout, &words.many()?, &settings)?).to_vec())
    }

    /// Further options give the threads, and the chunk's share of a pooled error.
    pub fn encode(&self, words: &mut Words, values: &[u8]) -> Outcome<Vec<u8>> {
        let (layout, settings) = self.chunk(words, values)?;
        let mut draft = Draft { settings, has_target: true };
        draft.apply(&words.list(option)?)?;
        if settings.target == Target::Lossless {
            draft.settings.target = Target::Lossless;
        }
        Ok(compress_bytes(values, &layout, &draft.settings)?)
    }

    pub fn look(&self, words: &mut Words, before: &[u8], after: &[u8], answer: &mut Answer) -> Outcome<()> {
        let watch = Watch::new(&self.reading, &self.plan);
        answer.numbers(watch.look(&words.many()?, &words.many()?, before, after).to_numbers());
        Ok(())
    }

    /// The problem and the remedy, or nothing.
    pub fn warning(&self, words: &mut Words, answer: &mut Answer) -> Outcome<()> {
        let (watch, mut seen) = (Watch::new(&self.reading, &self.plan), None);
        for numbers in words.list(Words::numbers)? {
            let Some(glimpse) = Glimpse::from_numbers(&numbers) else {
                return refuse("a glimpse is cut short");
            };
            watch.gather(&mut seen, &glimpse);
        }
        if let Some(warning) = seen.and_then(|seen| watch.warning(&seen)) {
            let remedy = H5Z_tucker_option::from(warning.remedy);
            answer.say(warning.problem);
            answer.numbers([remedy.key.into(), remedy.value]);
        }
        Ok(())
    }
}
