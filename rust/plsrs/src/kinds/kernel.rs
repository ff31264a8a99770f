//! Kernel PLS: the solver for XX' on another matrix of inner products.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::definition::{Abilities, Definition};
use crate::accuracy::Accuracy;
use crate::data::dataset::Weights;
use crate::data::problem::Responses;
use crate::data::standardized::design::Unchanged;
use crate::error::ensure;
use crate::features::kernel::Support;
use crate::features::map::{FeatureMap, Features};
use crate::fit::finish::Solved;
use crate::fit::fitted::{Fit, Units};
use crate::fit::request::{Request, Settings};
use crate::linalg::kernels::gemm;
use crate::linalg::{Rows, vector};
use crate::runtime::{control, memory};
use crate::solver::{Components, dual};
use crate::{Algorithm, Error, Kernel, Result};

impl<'a> Definition<'a> for &'a Kernel {
    fn file_name(&self) -> &'static str {
        "kernel"
    }

    fn description(&self) -> &'static str {
        "a kernel model"
    }

    fn abilities(&self) -> Abilities {
        Abilities::PLS_ON_FEATURES
    }

    fn check(&self, settings: Settings) -> Result<()> {
        ensure!(
            [Algorithm::Auto, Algorithm::WideKernel].contains(&settings.algorithm),
            Parameter,
            "a kernel model has one algorithm; use `Algorithm::Auto`"
        );
        self.check_parameters()
    }

    fn features(&self) -> Features<'a> {
        Features::Kernel(self)
    }

    fn fit(&self, request: Request) -> Result<Fit> {
        let Request { settings, sample, .. } = request;
        let (n, scaling_options) = (sample.x.nrows(), settings.scaling_options());
        let support = Support::new(self, sample, scaling_options.x())?;
        let products = support.products(self, sample.x)?;
        let matrix = control::stage(0.1, 0.5, || support.training_kernel(self, products))?;
        let weights = Weights::new(sample.weights.as_deref(), n)?;
        let y = Responses::new(sample.y.matrix(), &weights, scaling_options)?;
        let count = settings.n_components.min(weights.count - 1);
        let dual = dual::solve(matrix.view(), &y, &weights, true, count)?;
        let mut accuracy = dual.accuracy_for_any_row(1.0);
        if dual.misses_a_direction(self, sample, scaling_options)? {
            accuracy = Accuracy::Lost;
        }

        // The linear kernel takes its signs from the weights that PLS itself would have.
        let mut signed = memory::copy(dual.directions.view())?;
        if **self == Kernel::Linear {
            signed = gemm::multiply(signed.view(), support.rows.view())?;
        } else if let Some(weights) = weights.values() {
            let per_copy: Vec<f64> =
                weights.iter().map(|&w| if w > 0.0 { 1.0 / w } else { 0.0 }).collect();
            signed.lines_mut().for_each(|row| vector::multiply(Some(&per_copy), row));
        }
        let signs = signed.lines().map(vector::leading_sign);
        let factors: Vec<f64> =
            signs.zip(&dual.weight_lengths).map(|(sign, length)| sign / length).collect();

        // Each rotation sums to zero, so centring a new row of K takes only the column means.
        let shares: Vec<f64> = (0..n).map(|i| weights.at(i) / weights.total).collect();
        let center = Unchanged::new(n).design(&matrix).apply(&shares)?;
        let components = Components {
            estimated_error: dual.estimated_error(),
            rotations: gemm::multiply(dual.mixing.view(), dual.directions.view())?,
            weights: dual.directions,
            loadings: Array2::zeros((factors.len(), 0)),
            y_loadings: dual.y_loadings,
            score_squares: vec![1.0; factors.len()],
            scores: Some(dual.scores),
            accuracy,
        };
        let solved = Solved {
            components,
            algorithm: Algorithm::WideKernel,
            x: Units { center, scale: vec![1.0; n], squares: Vec::new() },
            y: y.columns.scaling.into(),
            n_samples: weights.total,
        };
        let mut fit = solved.finish(Some(&factors))?;
        fit.facts.n_features = sample.x.ncols();
        Ok(Fit {
            features: FeatureMap::Kernel(Kernel::clone(self), support),
            x_explained: Vec::new(),
            ..fit
        })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum KernelRecord {
    #[serde(rename = "linear_kernel")]
    Linear,
    #[serde(rename = "poly_kernel")]
    Poly { gamma: Option<f64>, degree: u32, coef0: f64 },
    #[serde(rename = "rbf_kernel")]
    Rbf { gamma: Option<f64> },
    #[serde(rename = "precomputed_kernel")]
    Precomputed,
}

impl KernelRecord {
    pub(super) fn write(kernel: &Kernel) -> Result<Self> {
        Ok(match *kernel {
            Kernel::Linear => Self::Linear,
            Kernel::Poly { gamma, degree, coef0 } => Self::Poly { gamma, degree, coef0 },
            Kernel::Rbf { gamma } => Self::Rbf { gamma },
            Kernel::Precomputed => Self::Precomputed,
            Kernel::Custom(_) => {
                let message = "a model with a callable kernel cannot be saved, because a model \
                               file holds no code; to save it, fit a precomputed kernel of the \
                               rows that it gets, which are standardized unless `Scale::None`";
                return Err(Error::Parameter(message.into()));
            }
        })
    }

    pub(super) fn read(self) -> Kernel {
        match self {
            Self::Linear => Kernel::Linear,
            Self::Poly { gamma, degree, coef0 } => Kernel::Poly { gamma, degree, coef0 },
            Self::Rbf { gamma } => Kernel::Rbf { gamma },
            Self::Precomputed => Kernel::Precomputed,
        }
    }
}
