//! The file format, which `docs/format.md` describes. Opening a file runs no code.

mod arrays;
mod parameters;
mod replace;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use ndarray::ArrayD;
use serde::{Deserialize, Serialize};

use self::parameters::ParameterRecord;
use crate::container::{Container, damaged};
use crate::error::ensure;
use crate::features::map::FeatureMap;
use crate::fit::fitted::Facts;
use crate::kinds::NEWEST_FORMAT;
use crate::runtime::memory;
use crate::{CrossProducts, Error, Kernel, Kind, Model, Projection, Result, SubsetModel};

/// The start of the names of [`Archive::arrays`] in a file.
const EXTRA: &str = "extra.";

/// The bytes of a file up to the brace that opens its JSON.
const OPENING: u64 = 9;

/// More links in a row than any system follows.
const MOST_LINKS: usize = 64;

/// The version that first held a [`SubsetModel`].
const SUBSET_FORMAT: u64 = 4;

/// What a file can hold.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Content {
    /// A regression or classification model.
    Model(Box<Model>),
    /// A fitted PLS-SVD or penalized PCA.
    Projection(Box<Projection>),
    /// Statistics of some rows.
    CrossProducts(CrossProducts),
    /// A model of chosen features.
    Subset(Box<SubsetModel>),
}

impl Content {
    /// How many numbers a file of this content holds.
    fn cells(&self) -> usize {
        let (cells, parameters) = match self {
            Self::Model(model) => (model.fit.cells(), &model.parameters),
            Self::Projection(projection) => (projection.cells(), &projection.parameters),
            Self::CrossProducts(statistics) => return statistics.cells(),
            Self::Subset(subset) => (
                subset.model().fit.cells() + 2 * subset.columns().len(),
                &subset.model().parameters,
            ),
        };
        let Kind::Penalized { penalty, .. } = &parameters.kind else { return cells };
        cells + penalty.cells()
    }

    /// The name by which a file says what it holds.
    fn kind_name(&self) -> &'static str {
        match self {
            Self::Model(model) => model.parameters.kind.definition().file_name(),
            Self::Projection(projection) => projection.kind.file_name(),
            Self::CrossProducts(_) => "cross_products",
            Self::Subset(_) => "subset",
        }
    }
}

/// The whole of a file: its content, and whatever the application keeps beside that.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Archive {
    /// The model or statistics.
    pub content: Content,
    /// Free text by key. The Python package keeps feature names and class labels under `"python"`.
    pub notes: BTreeMap<String, String>,
    /// Free arrays by name.
    pub arrays: BTreeMap<String, ArrayD<f64>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Header {
    content: ContentRecord,
    notes: BTreeMap<String, String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum ContentRecord {
    Model { parameters: ParameterRecord, facts: Facts },
    Projection { parameters: ParameterRecord, n_features: usize, total: f64 },
    CrossProducts { n_features: usize, count: usize, weight: f64 },
    Subset { parameters: ParameterRecord, facts: Facts, columns: Vec<usize>, n_features: usize },
}

impl Archive {
    /// An archive of the content alone.
    pub fn new(content: Content) -> Self {
        Self { content, notes: BTreeMap::new(), arrays: BTreeMap::new() }
    }

    /// The bytes of the file.
    ///
    /// # Errors
    ///
    /// [`Error::Parameter`] for a model with a custom kernel.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let cells = self.content.cells() + self.arrays.values().map(ArrayD::len).sum::<usize>();
        memory::require(
            3.0 * cells as f64,
            || "writing the file".into(),
            "free some memory first",
        )?;
        let mut out = Container::new();
        out.kind = Some(self.content.kind_name().into());
        let content = match &self.content {
            Content::Model(model) => {
                arrays::write_fit(&model.fit, &mut out);
                let parameters =
                    parameters::write(&model.parameters, model.fit.facts.classifier, &mut out)?;
                ContentRecord::Model { parameters, facts: model.fit.facts.clone() }
            }
            Content::Projection(projection) => {
                arrays::write_projection(projection, &mut out);
                ContentRecord::Projection {
                    parameters: parameters::write(&projection.parameters, false, &mut out)?,
                    n_features: projection.x.center.len(),
                    total: projection.total,
                }
            }
            Content::CrossProducts(statistics) => {
                arrays::write_statistics(statistics, &mut out);
                let CrossProducts { n_features, count, weight, .. } = *statistics;
                ContentRecord::CrossProducts { n_features, count, weight }
            }
            Content::Subset(subset) => {
                out.needs_version(SUBSET_FORMAT);
                arrays::write_fit(&subset.model().fit, &mut out);
                ContentRecord::Subset {
                    parameters: parameters::write(
                        &subset.model().parameters,
                        subset.model().fit.facts.classifier,
                        &mut out,
                    )?,
                    facts: subset.model().fit.facts.clone(),
                    columns: subset.columns().to_vec(),
                    n_features: subset.n_features(),
                }
            }
        };
        for (name, array) in &self.arrays {
            out.put(&format!("{EXTRA}{name}"), array.view());
        }
        let header = Header { content, notes: self.notes.clone() };
        out.header = serde_json::to_string(&header).map_err(std::io::Error::other)?;
        out.to_bytes()
    }

    /// Reads the bytes of a file, and checks that its parts agree.
    ///
    /// # Errors
    ///
    /// [`Error::Format`] if the bytes are damaged, foreign or of a newer version.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let cells = (bytes.len() / size_of::<f64>()) as f64;
        memory::require(2.0 * cells, || "reading the file".into(), "free some memory first")?;
        let mut from = Container::from_bytes(bytes, NEWEST_FORMAT)?;
        let Header { content, notes } = serde_json::from_str(&from.header).map_err(damaged)?;
        let content = match content {
            ContentRecord::Model { parameters, facts } => {
                let parameters =
                    parameters::read(parameters, facts.n_features, facts.classifier, &mut from)?;
                Content::Model(arrays::read_model(parameters, facts, &mut from)?.into())
            }
            ContentRecord::Projection { parameters, n_features, total } => {
                let parameters = parameters::read(parameters, n_features, false, &mut from)?;
                Content::Projection(
                    arrays::read_projection(parameters, n_features, total, &mut from)?.into(),
                )
            }
            ContentRecord::CrossProducts { n_features, count, weight } => Content::CrossProducts(
                arrays::read_statistics(n_features, count, weight, &mut from)?,
            ),
            ContentRecord::Subset { parameters, facts, columns, n_features } => {
                let parameters =
                    parameters::read(parameters, facts.n_features, facts.classifier, &mut from)?;
                let model = arrays::read_model(parameters, facts, &mut from)?;
                Content::Subset(
                    SubsetModel::new(model, columns, n_features).map_err(damaged)?.into(),
                )
            }
        };
        if let Some(named) = from.kind.filter(|named| named != content.kind_name()) {
            return Err(damaged(format!(
                "its kind is {named:?}, but it holds {:?}",
                content.kind_name()
            )));
        }
        let extra = |(name, array): (String, _)| match name.strip_prefix(EXTRA) {
            Some(name) => Ok((name.to_owned(), array)),
            None => Err(damaged(format!("{name} does not belong"))),
        };
        Ok(Self {
            content,
            notes,
            arrays: from.arrays.into_iter().map(extra).collect::<Result<_>>()?,
        })
    }

    /// Writes the file atomically: after a failure, any earlier file at `path` is whole.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the file cannot be written, and [`Error::Parameter`] for a custom kernel or
    /// a path that is no regular file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let bytes = self.to_bytes()?;
        let path = behind_links(path.as_ref())?;
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let create = |path: &Path| File::create_new(path);
        let mut file =
            tempfile::Builder::new().make_in(folder.unwrap_or(Path::new(".")), create)?;
        if let Ok(old) = path.metadata() {
            ensure!(
                old.is_file(),
                Parameter,
                "{} is not a regular file; save to one",
                path.display()
            );
            file.as_file().set_permissions(old.permissions())?;
        }
        file.as_file_mut().write_all(&bytes)?;
        file.as_file().sync_all()?;
        Ok(replace::replace(&file.into_temp_path(), &path)?)
    }

    /// Reads a file.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the file cannot be read, and [`Error::Format`] if it is damaged, foreign or
    /// of a newer version.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let metadata = path.as_ref().metadata()?;
        ensure!(metadata.is_file(), Format, "{} is not a regular file", path.as_ref().display());
        // A safetensors file opens with the length of a JSON object, so a foreign file, however
        // large, shows in its first bytes.
        let (mut file, mut bytes) = (File::open(path)?, Vec::new());
        (&mut file).take(OPENING).read_to_end(&mut bytes)?;
        if bytes.ends_with(b"\0\0\0\0{") {
            memory::require(
                2.0 * metadata.len() as f64 / size_of::<f64>() as f64,
                || "the file".into(),
                "check that it is a model",
            )?;
            file.read_to_end(&mut bytes)?;
        }
        Self::from_bytes(&bytes)
    }
}

/// Where a chain of symbolic links ends, whether or not a file is there yet.
fn behind_links(start: &Path) -> Result<PathBuf> {
    let mut path = start.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(target) = path.read_link() else { return Ok(path) };
        path = path.parent().unwrap_or(Path::new("")).join(target);
    }
    // There are too many links, so let the system report the loop.
    Ok(start.canonicalize()?)
}

impl Model {
    /// Writes the model to one file, which Python's `plsrs.load` reads too.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the file cannot be written, and [`Error::Parameter`] for a custom kernel or
    /// a path that is no regular file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Archive::new(Content::Model(self.try_clone()?.into())).save(path)
    }

    /// Reads a model that Rust or Python saved. The file of a selector gives its chosen model.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the file cannot be read, and [`Error::Format`] if it is damaged, foreign or
    /// of a newer version, or holds no model.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        match Archive::load(path)?.content {
            Content::Model(model) => Ok(*model),
            Content::Subset(_) => Err(Error::Format(
                "the file holds a model of chosen features; open it with SubsetModel::load".into(),
            )),
            Content::Projection(_) | Content::CrossProducts(_) => Err(Error::Format(
                "the file holds no regression model; open it with Archive::load".into(),
            )),
        }
    }

    /// The same kernel model under another kernel function. To store a model with a custom kernel,
    /// save it under [`Kernel::Linear`] and put the function back after loading.
    ///
    /// # Errors
    ///
    /// [`Error::Parameter`] unless both kernels are linear or custom.
    pub fn with_kernel(mut self, kernel: Kernel) -> Result<Self> {
        let swappable = |kernel: &Kernel| matches!(kernel, Kernel::Linear | Kernel::Custom(_));
        ensure!(
            swappable(&kernel)
                && matches!(&self.parameters.kind, Kind::Kernel(current) if swappable(current)),
            Parameter,
            "only linear and custom kernels can be exchanged; refit for any other"
        );
        if let FeatureMap::Kernel(current, _) = &mut self.fit.features {
            current.clone_from(&kernel);
        }
        self.parameters.kind = Kind::Kernel(kernel);
        Ok(self)
    }
}

impl Projection {
    /// Writes the projection to one file, which Python's `plsrs.load` reads too.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the file cannot be written, and [`Error::Parameter`] for a custom kernel or
    /// a path that is no regular file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Archive::new(Content::Projection(self.try_clone()?.into())).save(path)
    }

    /// Reads a projection that Rust or Python saved.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the file cannot be read, and [`Error::Format`] if it is damaged, foreign or
    /// of a newer version, or holds no projection.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        match Archive::load(path)?.content {
            Content::Projection(projection) => Ok(*projection),
            Content::Model(_) | Content::CrossProducts(_) | Content::Subset(_) => Err(
                Error::Format("the file holds no projection; open it with Archive::load".into()),
            ),
        }
    }
}

impl SubsetModel {
    /// Writes the model and its columns to one file, which Python's `plsrs.load` reads too.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the file cannot be written, and [`Error::Parameter`] for a path that is no
    /// regular file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Archive::new(Content::Subset(self.try_clone()?.into())).save(path)
    }

    /// Reads what [`Self::save`] wrote, or a feature selector of the Python package.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the file cannot be read, and [`Error::Format`] if it is damaged, foreign or
    /// of a newer version, or holds no chosen features.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        match Archive::load(path)?.content {
            Content::Subset(subset) => Ok(*subset),
            Content::Model(_) | Content::Projection(_) | Content::CrossProducts(_) => {
                Err(Error::Format(
                    "the file holds no chosen features; open it with Archive::load".into(),
                ))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, IxDyn};
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::{Penalty, Pls, RowOrigin, Splines};

    /// Edits that keep the checksum valid reach the checks behind it.
    #[test]
    fn well_formed_but_inconsistent_files_are_refused_or_usable() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let x = Array2::from_shape_fn((12, 3), |_| rng.random::<f64>());
        let models = [
            Pls::new(2),
            Pls::penalized(2, 1.0, Penalty::Dense(Array2::eye(3))),
            Pls::spline(2, Splines::new(1.0).n_basis(5)),
            Pls::kernel(2, Kernel::Rbf { gamma: Some(0.5) }),
        ]
        .map(|pls| pls.fit(&x, x.column(0)).unwrap());
        let mut refused = 0;
        for round in 0..4000 {
            let archive = Archive::new(Content::Model(models[round % 4].clone().into()));
            let mut file = Container::from_bytes(&archive.to_bytes().unwrap(), 1).unwrap();
            let names: Vec<String> = file.arrays.keys().cloned().collect();
            let name = names.choose(&mut rng).unwrap();
            match rng.random_range(0..4) {
                0 => drop(file.arrays.remove(name)),
                1 => {
                    let shape: Vec<usize> =
                        (0..rng.random_range(0..3)).map(|_| rng.random_range(0..4)).collect();
                    file.arrays.insert(name.clone(), ArrayD::ones(IxDyn(&shape)));
                }
                2 => file
                    .arrays
                    .get_mut(name)
                    .unwrap()
                    .fill(*[0.0, -1.0, 1e300, f64::NAN].choose(&mut rng).unwrap()),
                _ => {
                    let digits: Vec<usize> =
                        file.header.match_indices(char::is_numeric).map(|m| m.0).collect();
                    let at = *digits.choose(&mut rng).unwrap();
                    file.header.replace_range(
                        at..=at,
                        ["0", "7", "99999999999999"].choose(&mut rng).unwrap(),
                    );
                }
            }
            match Archive::from_bytes(&file.to_bytes().unwrap()) {
                Ok(Archive { content: Content::Model(model), .. }) => {
                    let _ = model.outliers(&x, 0.95, RowOrigin::New);
                    let path = model.predict_path(&x).unwrap_or_default();
                    assert!(path.iter().all(|value| value.is_finite()));
                }
                other => {
                    assert!(matches!(other, Err(Error::Format(_))));
                    refused += 1;
                }
            }
        }
        assert!(refused > 2000);
    }
}
