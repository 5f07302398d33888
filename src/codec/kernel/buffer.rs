//! Aligned scratch memory that is reused, since fresh pages cost more than a mode product.

use bytemuck::Pod;
use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

/// Blocks below `2^SMALL_SIZES` lines come in powers of two, each size with a stack of its own.
const SMALL_SIZES: usize = 13;
/// What an idle thread keeps: of each small size, and of large blocks.
const STACK_BLOCKS: usize = 12;
const POOL_BYTES: usize = 80 << 20;
const POOL_BLOCKS: usize = 24;

struct Pools {
    small: [Vec<Vec<Line>>; SMALL_SIZES],
    /// The oldest first.
    large: Vec<Vec<Line>>,
}

thread_local!(static POOLS: RefCell<Pools> = const { RefCell::new(Pools { small: [const { Vec::new() }; SMALL_SIZES], large: Vec::new() }) });

/// At least `wanted` lines.
fn acquire(wanted: usize) -> Vec<Line> {
    let size = wanted.next_power_of_two().max(4);
    // Rounding up lets tensors of slightly different ranks share blocks.
    let rounded =
        if size >> SMALL_SIZES == 0 { size } else { wanted.next_multiple_of(size / 8).max(1 << SMALL_SIZES) };
    let reuse = |pools: &RefCell<Pools>| {
        let Pools { small, large } = &mut *pools.borrow_mut();
        if let Some(stack) = small.get_mut(size.ilog2() as usize) {
            return stack.pop();
        }
        let fits =
            large.iter().enumerate().rev().filter(|(_, lines)| (rounded..4 * rounded).contains(&lines.len()));
        let (index, _) = fits.min_by_key(|(_, lines)| lines.len())?;
        Some(large.remove(index))
    };
    let lines = POOLS.try_with(reuse).ok().flatten().or_else(|| bytemuck::try_zeroed_vec(rounded).ok());
    // The C boundary turns a panic into an error, where a failed allocation would abort the host.
    lines.unwrap_or_else(|| panic!("cannot allocate {} bytes", rounded * 64))
}

/// The pools are gone while the thread is ending.
fn release(lines: Vec<Line>) {
    let _ = POOLS.try_with(|pools| {
        let Pools { small, large } = &mut *pools.borrow_mut();
        match small.get_mut(lines.len().ilog2() as usize) {
            Some(stack) => stack.extend((stack.len() < STACK_BLOCKS).then_some(lines)),
            None => {
                large.extend((lines.len() * 64 <= POOL_BYTES / 2).then_some(lines));
                while large.len() > POOL_BLOCKS
                    || large.iter().map(|lines| lines.len() * 64).sum::<usize>() > POOL_BYTES
                {
                    large.remove(0);
                }
            }
        }
    });
}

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
        const { assert!(align_of::<T>() <= 64) };
        if len == 0 {
            return Self { lines: Vec::new(), len, element: PhantomData };
        }
        let wanted = len.checked_mul(size_of::<T>()).expect("a size that fits in memory").div_ceil(64);
        Self { lines: acquire(wanted), len, element: PhantomData }
    }

    /// Leaves an empty buffer behind.
    #[inline(always)]
    pub fn take(&mut self) -> Self {
        Self {
            lines: std::mem::take(&mut self.lines),
            len: std::mem::take(&mut self.len),
            element: PhantomData,
        }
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
        if !self.lines.is_empty() {
            release(std::mem::take(&mut self.lines));
        }
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];
    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the lines are initialised, aligned for `T`, and hold `len` values.
        unsafe { std::slice::from_raw_parts(self.lines.as_ptr().cast(), self.len) }
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for `deref`.
        unsafe { std::slice::from_raw_parts_mut(self.lines.as_mut_ptr().cast(), self.len) }
    }
}
