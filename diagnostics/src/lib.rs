//! Source text and its decoding, spans, and error reports.
//!
//! Every language hands its errors over as [`Diagnostic`]s, so all of them look alike.
//!
//! ```
//! use quinix_diagnostics::{Diagnostic, Sources, Span};
//!
//! let mut sources = Sources::default();
//! let file = sources.add("a.qll", "return cuont;");
//! let error = Diagnostic::error("cannot find `cuont`").at(Span::new(file, 7..12), "not found");
//! assert!(error.render(&sources, false).contains("a.qll:1:8"));
//! ```
#![forbid(unsafe_code)]

mod decode;
mod excerpt;
mod lines;
mod nesting;
mod report;
mod source;
mod suggest;

pub use decode::{DecodeError, MAX_SOURCE_BYTES, decode, decode_data, decode_exactly};
pub use nesting::{Descent, Nesting};
pub use report::{Diagnostic, Label, Severity};
pub use source::{FileId, Position, Sources, Span};
pub use suggest::{describe_stray_character, nearest};
