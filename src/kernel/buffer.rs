//! Aligned scratch memory that is reused, since fresh pages cost more than a mode product.

use bytemuck::Pod;
use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

/// Smaller blocks come back from the allocator without page faults.
const SMALLEST_POOLED: usize = 32 << 10;
/// What an idle thread keeps.
const POOL_BYTES: usize = 64 << 20;

thread_local!(static POOL: RefCell<Vec<Vec<Line>>> = const { RefCell::new(Vec::new()) });

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Line([u8; 64]);
// SAFETY: 64 plain bytes with no padding, for which every bit pattern is valid.
unsafe impl bytemuck::Zeroable for Line {}
// SAFETY: as above.
unsafe impl Pod for Line {}

/// A slice that starts on a cache line.
pub struct Buffer<T> {
    lines: Vec<Line>,
    len: usize,
    element: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    /// Holds leftovers of earlier use: write every value before reading it.
    pub fn scratch(len: usize) -> Self {
        let wanted = (len * size_of::<T>()).div_ceil(64);
        let reuse = |pool: &RefCell<Vec<Vec<Line>>>| {
            let mut pool = pool.borrow_mut();
            let fits = pool.iter().enumerate().rev().filter(|(_, lines)| lines.len() >= wanted);
            let (index, _) = fits.min_by_key(|(_, lines)| lines.len())?;
            Some(pool.remove(index))
        };
        let lines = if wanted * 64 < SMALLEST_POOLED {
            bytemuck::zeroed_vec(wanted)
        } else {
            // Rounding up lets tensors of slightly different ranks share blocks.
            let rounded = wanted.next_multiple_of(wanted.next_power_of_two() / 8);
            POOL.try_with(reuse).ok().flatten().unwrap_or_else(|| bytemuck::zeroed_vec(rounded))
        };
        Self { lines, len, element: PhantomData }
    }

    pub fn zeroed(len: usize) -> Self {
        let mut buffer = Self::scratch(len);
        buffer.fill(T::zeroed());
        buffer
    }
}

impl<T: Pod> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::scratch(self.len);
        copy.copy_from_slice(self);
        copy
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        let lines = std::mem::take(&mut self.lines);
        if (SMALLEST_POOLED..=POOL_BYTES / 2).contains(&(lines.len() * 64)) {
            let _ = POOL.try_with(|pool| {
                let mut pool = pool.borrow_mut();
                pool.push(lines);
                while pool.len() > 32 || pool.iter().map(|lines| lines.len() * 64).sum::<usize>() > POOL_BYTES
                {
                    pool.remove(0);
                }
            });
        }
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];
    #[inline(always)]
    fn deref(&self) -> &[T] {
        &bytemuck::cast_slice(&self.lines)[..self.len]
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.len]
    }
}
