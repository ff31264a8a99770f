//! From consecutive rows or columns of a view to their cells in a dense storage.

use std::ops::Range;

use ndarray::{ArrayView2, Axis, Slice, aview_mut1};

use super::positions::Positions;
use crate::linalg::vector;

/// A copy fetches this many cells ahead, in this many lines at most. The hardware does not see a
/// jump to the next line coming.
const FETCHED_AHEAD: usize = 2048;
const MOST_LINES_AHEAD: usize = 8;

/// Consecutive rows or columns of a view.
pub(super) struct Stretch<'a> {
    pub positions: Positions<'a>,
    pub span: Range<usize>,
}

/// Where they are in the storage.
pub(super) enum Places {
    Run(Range<usize>),
    Listed(Vec<usize>),
}

impl Stretch<'_> {
    /// Their places, one by one.
    pub(super) fn stored(&self) -> impl Iterator<Item = usize> {
        self.span.clone().map(|index| self.positions.stored(index))
    }

    /// Their places, looked up once for many lines.
    pub(super) fn places(&self) -> Places {
        let run = self.positions.stored_run(self.span.clone());
        run.map_or_else(|| Places::Listed(self.stored().collect()), Places::Run)
    }

    /// A run of each of these lines, if they are contiguous.
    pub(super) fn lines_of<'x, T>(
        &self,
        (x, axis): (ArrayView2<'x, T>, Axis),
        run: Range<usize>,
    ) -> Option<Vec<&'x [T]>> {
        let mut lines = Vec::with_capacity(self.span.len());
        for i in self.stored() {
            lines.push(&x.index_axis_move(axis, i).to_slice()?[run.clone()]);
        }
        Some(lines)
    }
}

impl Places {
    /// Copies these cells of one stored line.
    pub(super) fn gather<T: Copy + Into<f64>>(
        &self,
        (x, axis, index): (ArrayView2<T>, Axis, usize),
        out: &mut [f64],
    ) {
        let line = x.index_axis(axis, index);
        match (self, line.as_slice()) {
            (Self::Run(run), Some(cells)) => {
                let ahead = (FETCHED_AHEAD / out.len()).clamp(1, MOST_LINES_AHEAD) as isize;
                vector::widen(&cells[run.clone()], ahead * x.stride_of(axis), out);
            }
            (Self::Run(run), None) => {
                let cells = line.slice_axis(Axis(0), Slice::from(run.clone()));
                aview_mut1(out).zip_mut_with(&cells, |to, &cell| *to = cell.into());
            }
            (Self::Listed(listed), Some(cells)) => {
                out.iter_mut().zip(listed).for_each(|(to, &j)| *to = cells[j].into());
            }
            (Self::Listed(listed), None) => {
                out.iter_mut().zip(listed).for_each(|(to, &j)| *to = line[j].into());
            }
        }
    }
}
