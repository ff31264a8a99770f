//! From consecutive rows or columns of a view to their cells in a dense storage.

use std::ops::Range;

use ndarray::{ArrayView2, Axis, Slice, aview_mut1};

use super::positions::Positions;
use crate::linalg::vector;

/// A copy prefetches this many cells ahead, since the hardware cannot foresee a jump to the next
/// line.
pub(crate) const FETCHED_AHEAD: usize = 2048;
/// The most lines by which a prefetch may be ahead of the copy.
const MOST_LINES_AHEAD: usize = 8;

/// Consecutive rows or columns of a view.
pub(crate) struct Stretch<'a> {
    pub positions: Positions<'a>,
    pub span: Range<usize>,
}

/// Where the rows or columns of a [`Stretch`] are in the storage.
pub(crate) enum Places {
    Run(Range<usize>),
    Listed(Vec<usize>),
}

impl Stretch<'_> {
    /// The index in the storage of each row or column.
    pub(crate) fn stored(&self) -> impl Iterator<Item = usize> {
        self.span.clone().map(|index| self.positions.stored(index))
    }

    /// The indices in the storage, looked up once so that many lines can use them.
    pub(crate) fn places(&self) -> Places {
        let run = self.positions.stored_run(self.span.clone());
        run.map_or_else(|| Places::Listed(self.stored().collect()), Places::Run)
    }

    /// The cells at `places` of all the lines as one slice, if they are whole lines that lie end to
    /// end. Short lines then have no cost per line.
    pub(crate) fn block_of<'x, T>(
        &self,
        (x, axis): (ArrayView2<'x, T>, Axis),
        places: &Places,
    ) -> Option<&'x [T]> {
        let lines = if axis == Axis(0) { x } else { x.reversed_axes() };
        let length = lines.ncols();
        if length == 0 || !matches!(places, Places::Run(run) if run.len() == length) {
            return None;
        }
        let (cells, stored_lines) =
            (lines.to_slice()?, self.positions.stored_run(self.span.clone())?);
        Some(&cells[stored_lines.start * length..stored_lines.end * length])
    }

    /// The cells in `run` of each line, borrowed, if the lines are contiguous in the storage.
    pub(crate) fn lines_of<'x, T>(
        &self,
        (x, axis): (ArrayView2<'x, T>, Axis),
        run: Range<usize>,
    ) -> Option<Vec<&'x [T]>> {
        if let Some(cells) = self.block_of((x, axis), &Places::Run(run.clone())) {
            return Some(cells.chunks_exact(run.len()).collect());
        }
        let mut lines = Vec::with_capacity(self.span.len());
        for i in self.stored() {
            lines.push(&x.index_axis_move(axis, i).to_slice()?[run.clone()]);
        }
        Some(lines)
    }
}

impl Places {
    /// Copies the cells at these places of one stored line into `out`.
    pub(crate) fn gather<T: Copy + Into<f64>>(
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
