//! Finds which of a program's files the user means, as in `break util.ql:3`.

use quinix_diagnostics::Sources;
use std::path::{Component, Path, PathBuf};

/// The name that `sources` has for the file. The first of these rules that any file fits decides.
pub fn resolve<'a>(written: &str, sources: &'a Sources) -> Result<&'a str, String> {
    let (wanted, real) = (plain(written), Path::new(written).canonicalize().ok());
    let is_anchored = Path::new(written).starts_with(".");
    let rules: [&dyn Fn(&str) -> bool; 4] = [
        &|name| plain(name) == wanted,
        &|name| real.is_some() && Path::new(name).canonicalize().ok() == real,
        &|name| !is_anchored && plain(name).ends_with(&wanted),
        // A built program names its sources from the folder that it was built in.
        &|name| !Path::new(name).exists() && wanted.is_absolute() && wanted.ends_with(plain(name)),
    ];
    for fits in rules {
        let mut names: Vec<&str> = sources.names().filter(|name| fits(name)).collect();
        names.sort_unstable();
        names.dedup();
        match names[..] {
            [] => {}
            [name] => return Ok(name),
            _ => return Err(format!("`{written}` could be `{}`", names.join("` or `"))),
        }
    }
    Err(format!("no code comes from a file `{written}`"))
}

/// Without `./`.
fn plain(path: &str) -> PathBuf {
    Path::new(path).components().filter(|part| *part != Component::CurDir).collect()
}
