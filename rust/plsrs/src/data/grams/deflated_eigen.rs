//! The eigendecomposition of a deflated Gram matrix, as accurate as an SVD of the data.
//!
//! An ordinary decomposition rounds every eigenvalue relative to the largest. Here a few rounds of
//! subspace iteration (Rutishauser, 1970) find the dominant eigenvectors from the deflated Gram
//! matrix, and only the remainder is decomposed in the ordinary way. The notation Z = E + TV comes
//! from `dominant.rs`.

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};

use super::dominant::{DominantDirections, reach};
use crate::Result;
use crate::linalg::decompose::{self, Eigen, SvdErrors};
use crate::linalg::kernels::gemm;
use crate::linalg::vector::{dot, extend_scaled, norm, orthogonalize, product_squares};
use crate::linalg::{Rows, from_rows, row_major};
use crate::runtime::{control, cost};

/// The rounds of subspace iteration. They suffice for every eigenvalue that is a few hundred times
/// the largest one outside the dominant directions.
const ROUNDS: usize = 5;

/// An eigenpair has converged once its residual is at most this times √(λ·λmax), which is what an
/// SVD would leave.
const CONVERGED: f64 = 16.0 * f64::EPSILON;

/// With k directions, the subspace iteration and its SVD take as long as this many
/// eigendecompositions of size k.
const SMALL_DECOMPOSITIONS: f64 = 7.0;

/// The seconds that deflation adds to an eigendecomposition of this size.
pub(crate) fn cost(size: f64, components: usize) -> f64 {
    let count = (reach(components) as f64).min(size);
    let product = cost::product((size + count) * (size + count), count);
    SMALL_DECOMPOSITIONS * cost::eigen(count) + 2.0 * ROUNDS as f64 * product
}

impl DominantDirections {
    /// The eigendecomposition of Z'Z, from the Gram matrix of [E, T], (w + k, w + k). The
    /// directions must be orthonormal. Also returns the size to which the decomposition's rounding
    /// error is relative in every direction.
    pub(crate) fn eigen(&self, gram: ArrayView2<f64>) -> Result<(Eigen, f64)> {
        if self.count() == 0 {
            let eigen = decompose::symmetric_eigen(gram)?;
            let largest = eigen.values[0];
            return Ok((eigen, largest));
        }
        let (w, strong) = (self.width(), self.dominant_pairs(gram)?);
        let (u, v) = (&strong.vectors, &self.directions);

        // The rows of U are the converged eigenvectors. With P = I − U'U and W = VP, P·Z'Z·P is
        // P·D·P for D = E'E + N'W + W'N and N = T'E + T'T·W / 2.
        let mut remains = v.clone();
        gemm::add_product(
            -1.0,
            gemm::multiply(v.view(), u.t())?.view(),
            u.view(),
            remains.view_mut(),
        );
        let mut n = row_major(gram.slice(s![w.., ..w]));
        gemm::add_product(0.5, gram.slice(s![w.., w..]), remains.view(), n.view_mut());
        let mut rest = row_major(gram.slice(s![..w, ..w]));
        // The terms of W'·T'T·W may cancel.
        let terms = remains.lines().zip(gram.diag().slice_move(s![w..]));
        let terms = Vec::from_iter(terms.map(|(line, squares)| squares * dot(line, line)));
        let mut size = norm(rest.flat()).max(norm(&terms));
        add_both_ways(1.0, &n, &remains, &mut rest);
        let largest = strong.values.first().copied().unwrap_or(0.0);
        size = size.max(norm(rest.flat())).max(f64::EPSILON * f64::EPSILON * largest);

        // U gets the eigenvalue −size, which keeps it apart from directions that the data lack.
        let mut images = gemm::multiply(u.view(), rest.view())?;
        let inner = gemm::multiply(images.view(), u.t())? - size * Array2::eye(u.nrows());
        gemm::add_product(-0.5, inner.view(), u.view(), images.view_mut());
        add_both_ways(-1.0, &images, u, &mut rest);
        let (weak, count) = (decompose::symmetric_eigen(rest.view())?, w - u.nrows());
        let eigen = Eigen {
            values: [&strong.values[..], &weak.values[..count]].concat(),
            vectors: from_rows([u.flat(), &weak.vectors.flat()[..count * w]].concat(), w),
        };
        Ok((eigen.sorted(), size))
    }

    /// For each row u of `vectors`, of length 1, Σₖ (vₖ'u)²·tₖ'tₖ: the size of the terms of T'T
    /// that cancel in u's eigenvalue.
    ///
    /// This is about the eigenvalue itself, unless the sample missed a dominant direction, such as
    /// an outlying cell's. All the columns of T are then large.
    pub(crate) fn cancelling(
        &self,
        gram: ArrayView2<f64>,
        vectors: ArrayView2<f64>,
    ) -> Result<Vec<f64>> {
        let norms = gram.diag().slice_move(s![self.width()..]).mapv(f64::sqrt).to_vec();
        let along = gemm::multiply(vectors, self.directions.t())?;
        Ok((0..along.nrows()).map(|i| product_squares(along.line(i), &norms)).collect())
    }

    /// [L·G, L], both (m, w + k), where G is `gram` and L holds each row r lifted to (r, Vr).
    fn lifted_images(&self, gram: ArrayView2<f64>, rows: &Array2<f64>) -> Result<[Array2<f64>; 2]> {
        let strong = gemm::multiply(rows.view(), self.directions.t())?;
        let lifted = concatenate(Axis(1), &[rows.view(), strong.view()]).expect("equal heights");
        Ok([gemm::multiply(lifted.view(), gram)?, lifted])
    }

    /// The leading eigenpairs of Z'Z, up to the first for which the subspace iteration has not
    /// converged.
    fn dominant_pairs(&self, gram: ArrayView2<f64>) -> Result<Eigen> {
        let w = self.width();
        let products =
            |rows: &Array2<f64>| self.lower_rows(self.lifted_images(gram, rows)?[0].view());
        let mut basis = self.directions.clone();
        for _ in 0..ROUNDS {
            control::checkpoint()?;
            basis = orthonormal(products(&basis)?);
        }
        if basis.is_empty() {
            return Ok(Eigen { values: Vec::new(), vectors: basis });
        }
        let [images, lifted] = self.lifted_images(gram, &basis)?;
        let small = gemm::multiply(images.view(), lifted.t())?;
        let ritz = decompose::svd(small.view(), SvdErrors::ByLine)?;
        let vectors = gemm::multiply(ritz.right.view(), basis.view())?;
        let mut residuals = products(&vectors)?;
        let converged = residuals.lines_mut().zip(&ritz.values).map(|(residual, value)| {
            orthogonalize(basis.flat(), residual);
            norm(residual) <= CONVERGED * value.sqrt() * ritz.values[0].sqrt()
        });
        let count = converged.take_while(|&converged| converged).count();
        Ok(Eigen {
            values: ritz.values[..count].to_vec(),
            vectors: from_rows(vectors.flat()[..count * w].to_vec(), w),
        })
    }
}

/// The rows made orthonormal in turn, without those that depend on earlier ones.
fn orthonormal(mut rows: Array2<f64>) -> Array2<f64> {
    let mut basis = Vec::new();
    for row in rows.lines_mut() {
        let before = norm(row);
        orthogonalize(&basis, row);
        let after = norm(row);
        if after > CONVERGED * before {
            extend_scaled(&mut basis, 1.0 / after, row);
        }
    }
    from_rows(basis, rows.ncols())
}

/// out += factor · (A'B + B'A)
fn add_both_ways(factor: f64, a: &Array2<f64>, b: &Array2<f64>, out: &mut Array2<f64>) {
    gemm::add_product(factor, a.t(), b.view(), out.view_mut());
    gemm::add_product(factor, b.t(), a.view(), out.view_mut());
}
