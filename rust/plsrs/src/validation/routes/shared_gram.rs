//! The ways to hold S = Z'WZ of all rows, for folds that multiply it together.

use ndarray::s;

use crate::Result;
use crate::data::grams::dominant::DominantDirections;
use crate::data::grams::stored_gram::Products;
use crate::linalg::kernels::prepacked::Prepacked;
use crate::linalg::simd::{WIDEST, vectorized};
use crate::linalg::vector::product_squares;
use crate::runtime::memory::Aligned;

pub(super) enum SharedGram<'a> {
    /// S itself; or, with dominant directions V deflated so that Z = E + TV, Z'WE and the rest of
    /// S.
    Gram(Prepacked, Option<DominantPart<'a>>),
    /// R and R', with R'R = S.
    Factor([Prepacked; 2]),
    /// The eigenvalues of S. Rows are rotated by `vectors`, unless they are in the eigenbasis
    /// already.
    Diagonal {
        values: &'a [f64],
        vectors: Option<Prepacked>,
        /// If dominant directions were deflated, the norm that each coordinate's rounding error is
        /// relative to.
        norms: Option<&'a [f64]>,
    },
}

/// The term Z'WT·V of S = Z'WE + Z'WT·V, for dominant directions V with scores T.
pub(super) struct DominantPart<'a> {
    directions: Prepacked,
    images: Prepacked,
    /// The norms of the columns of E, and of T.
    norms: (&'a [f64], &'a [f64]),
}

impl<'a> SharedGram<'a> {
    pub(super) fn of(products: &'a Products, dominant: &DominantDirections) -> Result<Self> {
        if dominant.count() == 0 {
            return Ok(Self::Gram(Prepacked::new(products.squares(), None)?, None));
        }
        let (lowered, p) = (dominant.lower_rows(products.squares())?, dominant.width());
        let dominant_part = DominantPart {
            directions: Prepacked::new(dominant.directions.view(), None)?,
            images: Prepacked::new(lowered.slice(s![p.., ..]).t(), None)?,
            norms: products.norms.split_at(p),
        };
        Ok(Self::Gram(Prepacked::new(lowered.slice(s![..p, ..]).t(), None)?, Some(dominant_part)))
    }

    /// Writes S times each row into the rows of `out`, which are padded to whole registers. If
    /// dominant directions were deflated, `stored` gets the size of the terms that cancel in each
    /// r'Sr.
    pub(super) fn times(&self, rows: &[&[f64]], out: &mut [f64], stored: &mut [Option<f64>]) {
        let width = rows[0].len();
        match self {
            Self::Diagonal { values, norms, .. } => {
                let outs = out.chunks_mut(width.next_multiple_of(WIDEST));
                for ((row, out), stored) in rows.iter().zip(outs).zip(stored) {
                    let cells = out.iter_mut().zip(*row).zip(*values);
                    vectorized(
                        #[inline(always)]
                        || cells.for_each(|((out, r), value)| *out = r * value),
                    );
                    *stored = norms.map(|norms| product_squares(row, norms));
                }
            }
            Self::Gram(gram, dominant_part) => {
                gram.dots(rows, out);
                let Some(DominantPart { directions, images, norms }) = dominant_part else {
                    return;
                };
                let along = products_with(directions, rows);
                let along = first_entries(&along, directions, norms.1.len());
                images.add_dots(&along, 0..norms.1.len(), &[], out);
                for ((row, along), stored) in rows.iter().zip(along).zip(stored) {
                    *stored = Some(product_squares(row, norms.0) + product_squares(along, norms.1));
                }
            }
            Self::Factor([factor, transposed]) => {
                let scores = products_with(factor, rows);
                transposed.dots(&first_entries(&scores, factor, width), out);
            }
        }
    }
}

fn products_with(vectors: &Prepacked, rows: &[&[f64]]) -> Aligned {
    let mut products = Aligned::zeros(rows.len() * vectors.padded());
    vectors.dots(rows, &mut products);
    products
}

/// The first `count` entries of each row of the result of [`products_with`], without the padding.
fn first_entries<'a>(products: &'a [f64], vectors: &Prepacked, count: usize) -> Vec<&'a [f64]> {
    products.chunks(vectors.padded()).map(|row| &row[..count]).collect()
}
