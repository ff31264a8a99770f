//! Adapts a model and its data to a subset of the columns, or to added columns.

use ndarray::Axis;

use crate::runtime::memory;
use crate::{Error, Matrix, Penalty, Pls, Result, SparseMatrix};

/// The most cells of a column subset that are copied (128 MiB as `f64`). A copy gathers scattered
/// columns once, where a view gathers them in every product.
const MOST_COPIED: usize = 1 << 24;

/// Calls `work` on the given columns of X, which must be in ascending order.
pub(super) fn with_columns<T>(
    x: Matrix,
    columns: &[usize],
    work: impl FnOnce(Matrix) -> Result<T>,
) -> Result<T> {
    if columns.len() == x.ncols() {
        return work(x);
    }
    if let Some(sparse) = x.compressed_rows() {
        let rows = (0..x.nrows()).map(|i| cells_among(sparse, x.stored_row(i), columns));
        return work((&sparse_from_rows(rows, columns.len())?).into());
    }
    let view = x.select_columns(columns);
    if x.nrows() * columns.len() > MOST_COPIED {
        work(view)
    } else if x.by_rows() {
        work((&view.to_dense()?).into())
    } else {
        work(view.to_columns()?.t().into())
    }
}

/// The stored cells of a row that lie in `columns`, each as its position in `columns` and its
/// value.
fn cells_among<'a>(
    sparse: &'a SparseMatrix,
    row: usize,
    columns: &'a [usize],
) -> impl Iterator<Item = (usize, f64)> {
    sparse.row(row).filter_map(|(j, value)| Some((columns.binary_search(&j).ok()?, value)))
}

fn sparse_from_rows(
    rows: impl Iterator<Item = impl IntoIterator<Item = (usize, f64)>>,
    width: usize,
) -> Result<SparseMatrix<'static>> {
    let (mut offsets, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in rows {
        for (j, value) in row {
            if values.len() == values.capacity() {
                // Both vectors are about to double.
                memory::require_vectors(3, values.len(), "stored cells")?;
            }
            indices.push(j as u32);
            values.push(value);
        }
        offsets.push(values.len());
    }
    SparseMatrix::from_csr((offsets.len() - 1, width), offsets, indices, values)
}

impl Pls {
    /// A copy of the model for other columns, with `change` applied to its penalty; see
    /// [`Kind::on_columns`](crate::Kind::on_columns).
    fn with_penalty(
        &self,
        columns: (usize, &[usize]),
        change: impl FnOnce(&Penalty) -> Result<Penalty>,
    ) -> Result<Self> {
        let kind = self.kind.on_columns(columns, change)?.ok_or_else(|| self.not_linear())?;
        Ok(self.clone().kind(kind))
    }

    pub(super) fn not_linear(&self) -> Error {
        Error::Parameter(format!(
            "choosing features needs a model in the columns of X, such as a plain or penalized \
             one, and not {}",
            self.description()
        ))
    }

    /// The model for a subset of its p columns, with at most one component for each. A penalty
    /// matrix is restricted to the subset, and differences are taken between the columns that
    /// remain.
    pub(super) fn on_columns(&self, p: usize, columns: &[usize]) -> Result<Self> {
        let cut = |penalty: &Penalty| {
            Ok(match penalty {
                Penalty::Difference(order) => Penalty::Difference(*order),
                Penalty::Diagonal(diagonal) => Penalty::Diagonal(diagonal.select(Axis(0), columns)),
                Penalty::Dense(dense) => {
                    let rows = Matrix::from(dense);
                    Penalty::Dense(rows.select_rows(columns).select_columns(columns).to_dense()?)
                }
                Penalty::Sparse(sparse) => {
                    let rows = columns.iter().map(|&i| cells_among(sparse, i, columns));
                    Penalty::Sparse(sparse_from_rows(rows, columns.len())?)
                }
            })
        };
        Ok(self.with_penalty((p, columns), cut)?.n_components(self.n_components.min(columns.len())))
    }

    /// The model for 2p columns. Column p + j joins the block of column j, and the added columns
    /// get their own copy of the penalty.
    pub(super) fn on_twice_the_columns(&self, p: usize) -> Result<Self> {
        self.with_penalty((p, &Vec::from_iter((0..p).chain(0..p))), |penalty| {
            if let Penalty::Dense(_) = penalty {
                let what = || "the penalty of the features and the noise".into();
                memory::require(6.0 * p as f64 * p as f64, what, "give n_features")?;
            }
            let rows = (0..2 * p).map(|i| {
                penalty_row(penalty, i % p, p).into_iter().map(move |(j, x)| (j + i / p * p, x))
            });
            Ok(Penalty::Sparse(sparse_from_rows(rows, 2 * p)?))
        })
    }
}

/// The cells of row i of a (p, p) penalty.
fn penalty_row(penalty: &Penalty, i: usize, p: usize) -> Vec<(usize, f64)> {
    match penalty {
        &Penalty::Difference(order) if order >= p => Vec::new(),
        &Penalty::Difference(order) => {
            // Row r of D holds the signed binomial coefficients from column r on.
            let mut stencil = vec![1.0];
            (0..order)
                .for_each(|k| stencil.push(-stencil[k] * (order - k) as f64 / (k + 1) as f64));
            let cell = |j: usize| {
                let rows = i.max(j).saturating_sub(order)..(i.min(j) + 1).min(p - order);
                (j, rows.map(|r| stencil[i - r] * stencil[j - r]).sum())
            };
            (i.saturating_sub(order)..p.min(i + order + 1)).map(cell).collect()
        }
        Penalty::Diagonal(diagonal) => vec![(i, diagonal[i])],
        Penalty::Dense(dense) => {
            dense.row(i).iter().copied().enumerate().filter(|cell| cell.1 != 0.0).collect()
        }
        Penalty::Sparse(sparse) => sparse.row(i).collect(),
    }
}
