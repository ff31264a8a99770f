//! Views of views, in every storage, against copies of their cells.

use ndarray::{Array2, Axis, ShapeBuilder, aview1, s};
use rand::{RngExt, SeedableRng};

use crate::data::dataset::Weights;
use crate::data::moments::Moments;
use crate::data::standardized::design::Design;
use crate::linalg::from_rows;
use crate::linalg::simd::testing::{at_every_width, integers};
use crate::{Error, Matrix, SparseMatrix};

fn compressed(x: &Array2<f64>) -> SparseMatrix<'static> {
    let (mut offsets, mut cells) = (vec![0], Vec::new());
    for row in x.rows() {
        cells.extend((0_u32..).zip(row.iter().copied()).filter(|cell| cell.1 != 0.0));
        offsets.push(cells.len());
    }
    let (indices, values): (Vec<u32>, Vec<f64>) = cells.into_iter().unzip();
    SparseMatrix::from_csr(x.dim(), offsets, indices, values).unwrap()
}

fn in_every_storage(x: &Array2<f64>, check: impl Fn(Matrix)) {
    let by_columns = Array2::from_shape_fn(x.dim().f(), |place| x[place]);
    let spaced = Array2::from_shape_fn((2 * x.nrows(), 3 * x.ncols()), |(i, j)| x[[i / 2, j / 3]]);
    check(x.into());
    check((&by_columns).into());
    check(spaced.slice(s![..;2, ..;3]).into());
    check((&x.mapv(|cell| cell as f32)).into());
    check((&by_columns.mapv(|cell| cell as f32)).into());
    check((&compressed(x)).into());
}

fn assert_same_products(view: Matrix, copy: &Array2<f64>) {
    let (n, p) = copy.dim();
    assert_eq!(view.to_dense().unwrap(), copy);
    let (center, factors) = (&integers(p, 1), &integers(p, 2));
    let design = Design { x: view, center, factors };
    let z = (copy - &aview1(center)) * aview1(factors);
    for count in [1, 7] {
        let (along, across) =
            (from_rows(integers(count * p, 3), p), from_rows(integers(count * n, 4), n));
        assert_eq!(design.times(along.view()).unwrap(), along.dot(&z.t()));
        assert_eq!(design.transposed_times(&across).unwrap(), across.dot(&z));
    }
    let scores = z.dot(&aview1(center));
    assert_eq!(
        design.sweep_rows(center, None).unwrap(),
        [scores.to_vec(), scores.dot(&z).to_vec()]
    );
    assert_eq!(design.gram(Array2::zeros((0, n)).view(), None).unwrap(), z.t().dot(&z));
    assert_eq!(design.outer_gram().unwrap(), z.dot(&z.t()));
    let moments = Moments::new(view, &Weights::new(None, n).unwrap(), "X").unwrap();
    let errors = copy.mean_axis(Axis(0)).unwrap() - aview1(&moments.mean);
    assert!(errors.iter().all(|error| error.abs() < 1e-13));
}

#[test]
fn nested_views_equal_copies() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let x =
        from_rows(integers(45 * 40, 0), 40).mapv(|cell| if cell.abs() < 4.0 { 0.0 } else { cell });
    for _ in 0..24 {
        // A run, or any positions with repeats.
        let mut draw = |length: usize| -> Vec<usize> {
            let count = random.random_range(length / 2 + 1..=length);
            if random.random_bool(0.4) {
                return (length - count..length).collect();
            }
            (0..count).map(|_| random.random_range(0..length)).collect()
        };
        let (outer, columns) = (draw(45), draw(40));
        let (middle, narrower) = (draw(outer.len()), draw(columns.len()));
        let inner = draw(middle.len());
        let rows = x.select(Axis(0), &outer).select(Axis(0), &middle).select(Axis(0), &inner);
        let both = rows.select(Axis(1), &columns).select(Axis(1), &narrower);
        in_every_storage(&x, |whole| {
            assert_same_products(
                whole.select_rows(&outer).select_rows(&middle).select_rows(&inner),
                &rows,
            );
            let first = whole.select_rows(&outer);
            let second = first.select_columns(&columns);
            assert_same_products(
                second.select_rows(&middle).select_columns(&narrower).select_rows(&inner),
                &both,
            );
        });
    }
}

#[test]
fn whole_matrices_equal_copies_at_every_width() {
    let x = from_rows(integers(37 * 21, 0), 21);
    at_every_width(|| in_every_storage(&x, |whole| assert_same_products(whole, &x)));
}

#[test]
fn a_view_lends_the_cells_themselves() {
    let x = Array2::<f64>::zeros((60, 40));
    let whole = Matrix::from(&x);
    let [reversed, columns] = [Vec::from_iter((0..60).rev()), Vec::from_iter(5..30)];
    let rows = whole.select_rows(&reversed);
    let narrower = rows.select_columns(&columns);
    let (view, mut buffer) = (narrower.select_rows(&[2, 7]), Vec::new());
    let start = view.lines(1..2, 1..20, &mut buffer)[0].as_ptr();
    assert!(std::ptr::eq(start, &x[[52, 6]]) && buffer.is_empty());
}

#[test]
fn an_error_names_the_cell_of_the_whole_matrix() {
    let mut x = Array2::<f64>::ones((6, 5));
    x[[4, 3]] = f64::NAN;
    in_every_storage(&x, |whole| {
        let rows = whole.select_rows(&[5, 4, 0]);
        let result = rows.select_rows(&[2, 1]).select_columns(&[3, 0]).ensure_finite("X", false);
        assert!(matches!(result, Err(Error::NotFinite { row: 4, column: 3, .. })));
        assert!(rows.select_columns(&[0, 4]).ensure_finite("X", false).is_ok());
    });
}
