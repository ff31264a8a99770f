//! The choice of vector instructions, which is made at run time and only here.

use pulp::{Arch, Simd, WithSimd};

/// The numbers in a register of the widest kind. Buffers are padded to multiples of it.
pub(crate) const WIDEST: usize = 8;

/// Whether there are the 32 registers of AVX-512 and NEON, which hold tiles twice as large.
#[inline(always)]
pub(super) fn has_many_registers<S: Simd>() -> bool {
    // The tests emulate both by their widths.
    S::REGISTER_COUNT >= 32 || (cfg!(test) && matches!(S::F64_LANES, 2 | 8))
}

/// Runs a kernel with the best instructions that the processor has.
#[inline(always)]
pub(super) fn dispatch<Kernel: WithSimd>(kernel: Kernel) -> Kernel::Output {
    #[cfg(test)]
    if let Some(forced) = testing::FORCED.get() {
        return match forced {
            testing::Set::Real(arch) => arch.dispatch(kernel),
            testing::Set::TwoLanes => kernel.with_simd(pulp::Scalar128b),
            testing::Set::EightLanes => kernel.with_simd(pulp::Scalar512b),
        };
    }
    Arch::new().dispatch(kernel)
}

/// Runs a plain loop, compiled for the best instructions that the processor has.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    dispatch(work)
}

/// Asks for a cache line ahead of its use. The hardware does not look across pages by itself.
#[inline(always)]
#[allow(unsafe_code)]
pub(super) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and never faults, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T1);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// The first `count` whole registers of `N` slices. Equal lengths remove the bounds checks.
#[inline(always)]
pub(super) fn bodies<'a, S: Simd, const N: usize>(
    count: usize,
    slice: impl Fn(usize) -> &'a [f64],
) -> [&'a [S::f64s]; N] {
    let mut bodies = [&[][..]; N];
    for (index, body) in bodies.iter_mut().enumerate() {
        *body = &S::as_simd_f64s(slice(index)).0[..count];
    }
    bodies
}

#[cfg(test)]
pub(crate) mod testing {
    use std::cell::Cell;

    use pulp::Arch;
    use rand::{RngExt, SeedableRng};

    use crate::linalg::Shift;

    /// Instructions of this processor, or plain arithmetic in the shapes of NEON and AVX-512.
    #[derive(Clone, Copy, Debug)]
    pub(super) enum Set {
        Real(Arch),
        TwoLanes,
        EightLanes,
    }

    thread_local! {
        pub(super) static FORCED: Cell<Option<Set>> = const { Cell::new(None) };
    }

    /// Lengths on both sides of one, two, three and four registers of each width.
    pub(crate) const RAGGED: [usize; 16] = [1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 24, 31, 32, 33, 75];

    /// Runs a check with each instruction set that this processor has, with none, and with
    /// the emulated ones.
    pub(crate) fn at_every_width(check: impl Fn()) {
        let mut sets = vec![Arch::Scalar];
        #[cfg(target_arch = "x86_64")]
        {
            sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
            sets.extend(pulp::x86::V4::try_new().map(Arch::V4));
        }
        #[cfg(not(target_arch = "x86_64"))]
        sets.push(Arch::new());
        for set in sets.into_iter().map(Set::Real).chain([Set::TwoLanes, Set::EightLanes]) {
            println!("with {set:?}");
            FORCED.set(Some(set));
            check();
            FORCED.set(None);
        }
    }

    /// Small whole numbers. Their sums of products are exact in any order, so tests can ask for
    /// equality.
    pub(crate) fn integers(length: usize, seed: usize) -> Vec<f64> {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed as u64);
        (0..length).map(|_| f64::from(random.random_range(-9..=9))).collect()
    }

    /// `count` vectors of [`integers`], each with its own seed.
    pub(crate) fn vectors(count: usize, length: usize, seed: usize) -> Vec<Vec<f64>> {
        (0..count).map(|index| integers(length, 1000 * seed + index)).collect()
    }

    pub(crate) fn borrowed<T>(vectors: &[Vec<T>]) -> Vec<&[T]> {
        vectors.iter().map(Vec::as_slice).collect()
    }

    /// Calls `check(lines, shift, shifted lines)` for blocks of many shapes and both kinds of
    /// shift.
    pub(crate) fn for_each_block<T: From<i16>>(check: impl Fn(&[&[T]], Shift, &[Vec<f64>])) {
        for (height, width) in [1, 3, 4, 5, 9, 18].into_iter().flat_map(|h| RAGGED.map(|w| (h, w)))
        {
            let lines = vectors(height, width, 1);
            let stored = |line: &Vec<f64>| Vec::from_iter(line.iter().map(|&x| T::from(x as i16)));
            let cells = Vec::from_iter(lines.iter().map(stored));
            let (across, along) = (integers(height, 2), integers(width, 3));
            let per_line = |i: usize| lines[i].iter().map(|x| x - across[i]).collect();
            let per_position = |i: usize| lines[i].iter().zip(&along).map(|(x, s)| x - s).collect();
            let shifted = Vec::from_iter((0..height).map(per_line));
            check(&borrowed(&cells), Shift::PerLine(&across), &shifted);
            let shifted = Vec::from_iter((0..height).map(per_position));
            check(&borrowed(&cells), Shift::PerPosition(&along), &shifted);
        }
    }

    /// Σ factorsᵢ · linesᵢ.
    pub(crate) fn plain_sum(factors: &[f64], lines: &[Vec<f64>]) -> Vec<f64> {
        let entry = |j: usize| lines.iter().zip(factors).map(|(line, f)| line[j] * f).sum();
        (0..lines[0].len()).map(entry).collect()
    }

    pub(crate) fn plain_dot(a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).map(|(a, b)| a * b).sum()
    }

    #[test]
    fn every_width_is_really_run() {
        struct Width;
        impl pulp::WithSimd for Width {
            type Output = usize;
            fn with_simd<S: pulp::Simd>(self, _: S) -> usize {
                S::F64_LANES
            }
        }
        let seen = std::cell::RefCell::new(Vec::new());
        at_every_width(|| seen.borrow_mut().push(super::dispatch(Width)));
        let seen = seen.into_inner();
        let (real, emulated) = seen.split_at(seen.len() - 2);
        assert_eq!((real[0], real[real.len() - 1]), (1, super::dispatch(Width)));
        assert!(real.is_sorted_by(|a, b| a < b));
        assert_eq!(emulated, [2, 8]);
    }
}
