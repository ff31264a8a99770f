//! Links the system's CBLAS when the `blas` feature is on.

fn main() {
    println!("cargo::rerun-if-env-changed=PLSRS_BLAS_LIB");
    if std::env::var_os("CARGO_FEATURE_BLAS").is_some() {
        let library = std::env::var("PLSRS_BLAS_LIB").unwrap_or_else(|_| "openblas".into());
        println!("cargo::rustc-link-lib={library}");
    }
}
