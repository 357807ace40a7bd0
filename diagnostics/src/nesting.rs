//! The bound on how deep a syntax tree gets, so that no pass over it overflows the stack.

use crate::{Diagnostic, Span};

/// A parser's count of levels, and its limits.
///
/// A chain such as `a + b + c` is parsed by a loop, yet each link puts all that came before it one
/// level further down. So the height of the tree is bounded as well as the parser's own recursion.
#[derive(Clone, Copy, Debug)]
pub struct Nesting {
    max_depth: u32,
    max_height: u32,
    depth: u32,
    /// The level of the lowest node of the current rule.
    lowest: u32,
}

impl Nesting {
    /// Rules may nest `max_depth` deep. With the links of chains, there may be `max_height` levels.
    pub const fn new(max_depth: u32, max_height: u32) -> Self {
        Self { max_depth, max_height, depth: 0, lowest: 0 }
    }
}

/// A recursive-descent parser that keeps within its [`Nesting`].
pub trait Descent: Sized {
    type Error;

    fn nesting(&mut self) -> &mut Nesting;

    /// Fails at the current token, with the error that `describe` makes of its span.
    fn refuse(&mut self, describe: impl FnOnce(Span) -> Diagnostic) -> Self::Error;

    /// Runs `rule` one level deeper.
    fn nested<T>(
        &mut self,
        rule: impl FnOnce(&mut Self) -> Result<T, Self::Error>,
    ) -> Result<T, Self::Error> {
        let outer = *self.nesting();
        let depth = outer.depth + 1;
        if depth > outer.max_depth {
            return Err(too_deep(self, outer.max_depth));
        }
        *self.nesting() = Nesting { depth, lowest: depth, ..outer };
        let parsed = rule(self);
        let lowest = if parsed.is_ok() { self.nesting().lowest } else { 0 };
        *self.nesting() = Nesting { lowest: lowest.max(outer.lowest), ..outer };
        parsed
    }

    /// Notes that all that the current rule has parsed goes under a new node.
    fn deepen(&mut self) -> Result<(), Self::Error> {
        self.nesting().lowest += 1;
        let Nesting { lowest, max_height, .. } = *self.nesting();
        if lowest > max_height { Err(too_deep(self, max_height)) } else { Ok(()) }
    }
}

#[cold]
fn too_deep<P: Descent>(parser: &mut P, limit: u32) -> P::Error {
    let message = format!("this is nested or chained past the limit of {limit} levels");
    parser.refuse(|span| Diagnostic::error(message).at(span, ""))
}
