//! The QLL standard library and the Quorlin compiler in Quorlin, embedded as source text.
//!
//! ```
//! assert!(quinix_stdlib::bare().any(|file| file.text.contains("namespace std::console")));
//! ```
#![forbid(unsafe_code)]

/// One source file of a library.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct File {
    /// The name that error reports show.
    pub name: &'static str,
    pub text: &'static str,
}

macro_rules! embed {
    ($($path:literal),* $(,)?) => {
        &[$(File { name: concat!("<library>/", $path), text: include_str!(concat!("../qll/", $path)) }),*]
    };
}

const SHARED: &[File] = embed![
    "std/core.qll",
    "std/alloc.qll",
    "std/buffered.qll",
    "std/ilist.qll",
    "std/vector.qll",
    "std/str.qll",
    "std/fmt.qll",
    "std/keys.qll",
    "graphics/shapes.qll",
    "graphics/font.qll",
];
const BARE: &[File] = embed!["bare/system.qll", "bare/devices.qll"];
const USER: &[File] = embed!["user/lib.qll", "user/system.qll"];

/// The library of a program that is alone on the machine.
pub fn bare() -> impl Iterator<Item = File> {
    SHARED.iter().chain(BARE).copied()
}

/// The library of a process under a kernel.
pub fn user() -> impl Iterator<Item = File> {
    SHARED.iter().chain(USER).copied()
}

/// A Quorlin compiler written in Quorlin, which can compile itself. Its two arguments are the
/// source to read and the `.qbc` file to write.
pub fn quorlin_compiler() -> File {
    File { name: "<library>/compiler.ql", text: include_str!("../quorlin/compiler.ql") }
}
