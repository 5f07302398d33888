//! Any values keep any target.
#![no_main]

#[path = "../../tests/common/mod.rs"]
mod common;

use h5z_tucker::{ElementType, Layout, Target, compress_bytes};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&[element, mode, variant, a, b, c, target, scale, offset, options], patch)) = bytes.split_first_chunk() else { return };
    let others = [ElementType::Bool, ElementType::ComplexF16, ElementType::ComplexF32, ElementType::ComplexF64];
    let element = [&common::TYPES[..], &others].concat()[usize::from(element) % 15];
    let part = if element == ElementType::Bool { ElementType::U8 } else { element.part() };
    let parts = element.size() / part.size();
    let shape = match c {
        248.. => vec![1 + usize::from(a), 1 + usize::from(b % 9)],
        240.. => vec![1 + usize::from(a) * usize::from(1 + b % 9)],
        // Lanes, the trellis and the restoration filter need this many values.
        236.. => [a, b, c].map(|n| 16 + usize::from(n % 23)).to_vec(),
        232.. => vec![40 + usize::from(a), 40 + usize::from(b % 64)],
        _ => [a, b, c].map(|n| 1 + usize::from(n % 13)).to_vec(),
    };
    // Squaring reaches the ends of the exponent range, and keeps most cases near 1.
    let power = |byte: u8| (f64::from(byte as i8) * f64::from(byte as i8).abs() / 16.2).exp2();
    // The complex check squares its errors, which must neither overflow nor vanish.
    let scale = if parts == 2 { (scale as i8 / 3) as u8 } else { scale };
    let field = common::field(&[&shape[..], &[parts]].concat(), 0.01, a.into()).iter().map(|value| (value + f64::from(offset).powi(3)) * power(scale)).collect::<Vec<_>>();
    let mut values = common::to_bytes(part, &field);
    let patch = if part == ElementType::F64 && parts == 2 { &[] } else { patch };
    values.iter_mut().zip(patch).for_each(|(value, byte)| *value = *byte);

    let modes = [Target::RelativeError, Target::Rmse, Target::Psnr, Target::MaxError, Target::Bits, Target::MaxRelativeError];
    let target = modes.get(usize::from(mode % 7)).map_or(Target::Lossless, |mode| mode(power(target)));
    let mut settings = common::settings(target, variant.into());
    settings.missing = (variant >= 128).then_some(f64::from(variant / 4 % 8));
    (settings.keep_zeros, settings.series) = (options & 1 != 0, options & 2 == 0);
    settings.floor = (options & 4 != 0 && matches!(target, Target::MaxRelativeError(_))).then(|| power(scale) / f64::from(1 + options / 8));
    let layout = Layout::new(element, &shape).unwrap();
    if element == ElementType::Bool {
        assert!(common::decode(&compress_bytes(&values, &layout, &settings).unwrap()).unwrap() == values);
    } else if parts == 2 {
        common::complex::check(&values, &layout, &settings);
    } else {
        common::check(&values, &layout, &settings, &[]);
    }
});
