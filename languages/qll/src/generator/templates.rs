//! Program text with holes. Within one template, a hole stands for the same thing each time.
//!
//! | Hole | Becomes |
//! |---|---|
//! | `$a`, `$b`, `$c` | a `byte` whose evaluation has no effect |
//! | `$s`, `$t` | a `byte[]` |

use super::Generator;
use super::types::Ty;

impl Generator {
    pub(super) fn fill(&mut self, template: &str) -> String {
        let mut text = template.to_owned();
        for hole in ["$a", "$b", "$c", "$s", "$t"] {
            if template.contains(hole) {
                let filling = match hole {
                    "$s" | "$t" => self.value(&Ty::Slice(Box::new(Ty::Byte)), 0),
                    _ => self.value(&Ty::Byte, 0),
                };
                text = text.replace(hole, &filling);
            }
        }
        text
    }

    /// One of `templates`, which are statements that do about `work`, in a scope of its own. It
    /// takes one line, so that the shrinker cannot part an expectation from what it rests on.
    pub(super) fn scenario(&mut self, templates: &[&str], work: u32) {
        if self.spend(work) {
            let template = self.one_of(templates);
            let statements = self.fill(template);
            self.line(format!("if (true) {{ {statements} }}"));
        }
    }
}
