//! End-to-end tests: each runs the `quinix` command and compares what it prints with a golden file.
//! `UPDATE_GOLDENFILES=1 cargo test --release` rewrites the golden files.

mod bundle;
mod bytecode;
mod docs;
mod formats;
mod fuzz;
mod inspect;
mod limits;
mod machine;
mod qll;
#[cfg(target_os = "linux")]
mod safety;
mod saved;
mod support;
