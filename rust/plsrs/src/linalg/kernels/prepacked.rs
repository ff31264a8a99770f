//! Products of many lines with one matrix that is packed once.
//!
//! A general product packs its operands on every call. Here the same matrix serves thousands of
//! calls, and the lines are read where they lie.

use std::ops::Range;

use ndarray::ArrayView2;
use pulp::{Simd, WithSimd};

use crate::Result;
use crate::linalg::simd::{WIDEST, dispatch, has_many_registers, prefetch};
use crate::runtime::memory::{self, Aligned};

/// Vectors side by side in a panel: three registers of the widest kind.
const PANEL: usize = 3 * WIDEST;

/// The width of a narrow panel. Two narrow panels replace a whole one followed by one of a single
/// register.
const NARROW_PANEL: usize = 2 * WIDEST;

/// The entries of each vector that are packed at a time, so that their part of a panel stays in
/// cache.
const TRANSPOSED_SPAN: usize = 128;
/// The most entries of each vector that are multiplied at a time, so that their part of a panel
/// stays in cache.
const SUMMED_SPAN: usize = 512;

/// k vectors of one length, interleaved so that a register holds an entry of several.
pub(crate) struct Prepacked {
    values: Aligned,
    length: usize,
    /// The number of vectors k, rounded up to whole registers.
    padded: usize,
}

impl Prepacked {
    /// From the rows of a (k, length) array, each entry times its factor.
    pub(crate) fn new(vectors: ArrayView2<f64>, factors: Option<&[f64]>) -> Result<Self> {
        let (length, padded) = (vectors.ncols(), vectors.nrows().next_multiple_of(WIDEST));
        let what = || format!("{padded} vectors of length {length}");
        memory::require((padded * length) as f64, what, "use fewer features or components")?;
        let mut values = Aligned::zeros(padded * length);
        for (first, width) in panels(padded) {
            let panel = &mut values[first * length..][..width * length];
            for span in crate::linalg::blocks(0..length, TRANSPOSED_SPAN) {
                for k in first..vectors.nrows().min(first + width) {
                    let vector = vectors.row(k);
                    for j in span.clone() {
                        panel[j * width + k - first] = vector[j] * factors.map_or(1.0, |f| f[j]);
                    }
                }
            }
        }
        Ok(Self { values, length, padded })
    }

    /// The length of a row of results.
    pub(crate) fn padded(&self) -> usize {
        self.padded
    }

    /// `out[i·padded + k] = lines[i] · vector k`.
    pub(crate) fn dots(&self, lines: &[&[f64]], out: &mut [f64]) {
        out[..lines.len() * self.padded].fill(0.0);
        for span in crate::linalg::blocks(
            0..self.length,
            self.length.div_ceil(self.length.div_ceil(SUMMED_SPAN)),
        ) {
            let parts: Vec<&[f64]> = lines.iter().map(|line| &line[span.clone()]).collect();
            self.add_dots(&parts, span, &[], out);
        }
    }

    /// `out[i·padded + k] += lines[i] · vector k[span]`. Meanwhile the first `span.len()` cells of
    /// each line of `upcoming` are prefetched.
    pub(crate) fn add_dots(
        &self,
        lines: &[&[f64]],
        span: Range<usize>,
        upcoming: &[&[f64]],
        out: &mut [f64],
    ) {
        dispatch(Dots { packed: self, lines, span, upcoming, out });
    }
}

/// The first vector and the width of each panel. A panel is 8 wide only if it is the only one.
fn panels(padded: usize) -> impl Iterator<Item = (usize, usize)> {
    let width = move |first: usize| {
        if padded - first == 2 * NARROW_PANEL { NARROW_PANEL } else { PANEL.min(padded - first) }
    };
    let firsts = std::iter::successors(Some(0), move |&first| {
        (first < padded).then(|| first + width(first))
    });
    firsts.take_while(move |&first| first < padded).map(move |first| (first, width(first)))
}

struct Dots<'a> {
    packed: &'a Prepacked,
    lines: &'a [&'a [f64]],
    span: Range<usize>,
    upcoming: &'a [&'a [f64]],
    out: &'a mut [f64],
}

impl WithSimd for Dots<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for (first, width) in panels(self.packed.padded) {
            let mut line = 0;
            while line < self.lines.len() {
                line += match self.lines.len() - line {
                    _ if has_many_registers::<S>() => self.lines::<S, 8>(simd, line, first, width),
                    ..=4 | 7 | 8 => self.lines::<S, 4>(simd, line, first, width),
                    _ => self.lines::<S, 6>(simd, line, first, width),
                };
            }
        }
    }
}

impl Dots<'_> {
    /// Multiplies `LINES` lines by one panel, and returns `LINES`.
    #[inline(always)]
    fn lines<S: Simd, const LINES: usize>(
        &mut self,
        simd: S,
        line: usize,
        first: usize,
        width: usize,
    ) -> usize {
        match width {
            WIDEST => self.panel::<S, LINES, WIDEST>(simd, line, first),
            NARROW_PANEL => self.panel::<S, LINES, NARROW_PANEL>(simd, line, first),
            _ => self.panel::<S, LINES, PANEL>(simd, line, first),
        }
        LINES
    }

    #[inline(always)]
    fn panel<S: Simd, const LINES: usize, const WIDTH: usize>(
        &mut self,
        simd: S,
        line: usize,
        first: usize,
    ) {
        let registers = WIDTH / S::F64_LANES;
        if has_many_registers::<S>() && registers.is_multiple_of(3) {
            (0..registers / 3).for_each(
                #[inline(always)]
                |part| self.tile::<S, LINES, WIDTH, 3>(simd, line, first, 3 * part),
            );
        } else if registers.is_multiple_of(2) {
            (0..registers / 2).for_each(
                #[inline(always)]
                |part| self.tile::<S, LINES, WIDTH, 2>(simd, line, first, 2 * part),
            );
        } else {
            self.tile::<S, LINES, WIDTH, 1>(simd, line, first, 0);
        }
    }

    /// Multiplies `LINES` lines by `R` registers of a panel, starting at register `skip`.
    #[inline(always)]
    fn tile<S: Simd, const LINES: usize, const WIDTH: usize, const R: usize>(
        &mut self,
        simd: S,
        line: usize,
        first: usize,
        skip: usize,
    ) {
        let (depth, padded) = (self.span.len(), self.packed.padded);
        let panel = &self.packed.values[first * self.packed.length + self.span.start * WIDTH..];
        let panel = &panel.as_chunks::<WIDTH>().0[..depth];
        // A short last block repeats its last line and discards the extra sums.
        let mut lines = [&self.lines[line][..depth]; LINES];
        for (i, slot) in lines.iter_mut().enumerate() {
            *slot = &self.lines[(line + i).min(self.lines.len() - 1)][..depth];
        }
        let mut ahead = [lines[0].as_ptr(); 8];
        let mut stride = 1;
        if self.upcoming.is_empty() {
            // Each block of lines fetches a third of the next panel.
            let next = panel.as_flattened().as_ptr().wrapping_add(self.packed.length * WIDTH);
            (ahead, stride) = ([next.wrapping_add(line / LINES % 3 * 8 * depth); 8], 8);
        } else if first + skip == 0 {
            let upcoming = self.upcoming.iter().skip(line);
            ahead.iter_mut().zip(upcoming).for_each(|(slot, line)| *slot = line.as_ptr());
        }
        let skip = skip.min(WIDTH / S::F64_LANES - R);
        let mut sums = [[simd.splat_f64s(0.0); R]; LINES];
        for j in 0..depth {
            prefetch(ahead[j % 8].wrapping_add(j * stride));
            let vectors = &S::as_simd_f64s(&panel[j]).0[skip..][..R];
            for i in 0..LINES {
                let x = simd.splat_f64s(lines[i][j]);
                for r in 0..R {
                    sums[i][r] = simd.mul_add_e_f64s(x, vectors[r], sums[i][r]);
                }
            }
        }
        for i in 0..LINES {
            if line + i < self.lines.len() {
                let out = &mut self.out[(line + i) * padded + first..][..WIDTH];
                let out = &mut S::as_mut_simd_f64s(out).0[skip..][..R];
                for r in 0..R {
                    out[r] = simd.add_f64s(out[r], sums[i][r]);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::simd::testing::{
        RAGGED, at_every_width, borrowed, integers, plain_dot, vectors,
    };

    #[test]
    fn products_equal_plain_loops() {
        at_every_width(|| {
            for (count, (height, length)) in RAGGED
                .into_iter()
                .zip([(1, 1), (3, 7), (9, 33), (17, 12), (5, SUMMED_SPAN + 9)].into_iter().cycle())
            {
                let (packed, lines) = (vectors(count, length, 1), vectors(height, length, 2));
                let factors = integers(length, 3);
                let table = crate::linalg::from_rows(packed.concat(), length);
                let prepacked = Prepacked::new(table.view(), Some(&factors)).unwrap();
                let mut out = vec![f64::NAN; height * prepacked.padded()];
                prepacked.dots(&borrowed(&lines), &mut out);
                // Once more on top of that, with lines to fetch ahead.
                prepacked.add_dots(&borrowed(&lines), 0..length, &borrowed(&lines), &mut out);
                for (line, computed) in lines.iter().zip(out.chunks(prepacked.padded())) {
                    let scaled =
                        Vec::from_iter(line.iter().zip(&factors).map(|(x, f)| 2.0 * x * f));
                    assert_eq!(
                        computed[..count],
                        Vec::from_iter(packed.iter().map(|v| plain_dot(v, &scaled)))
                    );
                }
            }
        });
    }
}
