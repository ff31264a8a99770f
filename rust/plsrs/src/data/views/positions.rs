//! Which rows, or which columns, a view shows.

use std::ops::Range;

/// A choice of positions along one axis. It may be a choice within an earlier one, to any depth,
/// and borrows all of them, so that making it costs nothing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Positions<'a> {
    chosen: Option<&'a [usize]>,
    within: Option<&'a Positions<'a>>,
}

impl Positions<'_> {
    pub(crate) const ALL: Self = Self { chosen: None, within: None };

    /// Some of these positions, in any order and with any repeats.
    pub(crate) fn select<'b>(&'b self, chosen: &'b [usize]) -> Positions<'b> {
        Positions { chosen: Some(chosen), within: self.chosen.map(|_| self) }
    }

    pub(crate) fn is_all(&self) -> bool {
        self.chosen.is_none()
    }

    /// The number of positions, on a stored axis of this length.
    pub(crate) fn count(&self, length: usize) -> usize {
        self.chosen.map_or(length, <[usize]>::len)
    }

    /// The index in the storage of the position at `index`.
    #[inline]
    pub(crate) fn stored(&self, mut index: usize) -> usize {
        let mut selection = Some(self);
        while let Some(Self { chosen: Some(chosen), within }) = selection {
            index = chosen[index];
            selection = *within;
        }
        index
    }

    /// The indices in the storage of the positions in `span`, if they are consecutive.
    pub(crate) fn stored_run(&self, span: Range<usize>) -> Option<Range<usize>> {
        if self.is_all() || span.is_empty() {
            return self.is_all().then_some(span);
        }
        let first = self.stored(span.start);
        let run = first..first + span.len();
        span.zip(run.clone()).all(|(index, place)| self.stored(index) == place).then_some(run)
    }
}
