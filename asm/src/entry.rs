//! The code that a target places before the program's own.

use crate::{Target, Unit, parse};
use quinix_diagnostics::Sources;

/// The entry code of `target`. Its text is added to `sources`, so that errors can point into it.
pub fn entry_code(target: Target, sources: &mut Sources) -> Unit {
    let file = match target {
        Target::Bare => sources.add("<entry>/bare.qasm", include_str!("entry/bare.qasm")),
        Target::User => sources.add("<entry>/user.qasm", include_str!("entry/user.qasm")),
        Target::None => return Unit::default(),
    };
    parse(sources, file).expect("the entry code is valid QASM")
}
