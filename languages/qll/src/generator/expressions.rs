//! Expressions and places of a wanted type. Each operation has its own parentheses.

use super::types::Ty;
use super::{Function, Generator};

const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];
const INTEGER_OPERATORS: [&str; 13] =
    ["+", "+", "+", "-", "-", "*", "/", "%", "&", "|", "<<", ">>", "||"];
const EDGES: [u32; 10] = [8, 16, 24, 31, 32, 0xFF, 0xFFFF, 0x7FFF_FFFF, 0x8000_0000, 0xFFFF_FFFF];
const FLOATS: [&str; 8] = ["0.0f", "0.5f", "1.0f", "3.25f", "1e10f", "1e-3f", "(-2.5f)", "Inf"];

impl Generator {
    pub(super) fn value(&mut self, ty: &Ty, depth: u32) -> String {
        self.count_copy(ty);
        let found = match (self.rng.u32(..20), depth) {
            (0..15, 0) | (0..5, _) => self.place(ty, depth, false),
            (_, 0) => None,
            (5..8, _) => self.call_giving(ty, depth - 1),
            (8, _) => {
                let (condition, [a, b]) = (self.condition(depth - 1), self.two(ty, depth - 1));
                Some(format!("({condition} ? {a} : {b})"))
            }
            (9, _) => Some(self.through_template(ty, depth - 1)),
            _ => self.operation(ty, depth - 1),
        };
        found.unwrap_or_else(|| self.literal(ty, depth.saturating_sub(1)))
    }

    fn two(&mut self, ty: &Ty, depth: u32) -> [String; 2] {
        // A cast gives arrays of different lengths one slice type.
        [(); 2].map(|()| match (ty, self.value(ty, depth)) {
            (Ty::Slice(_) | Ty::Pointer(_), value) => format!("(<{ty}>{value})"),
            (_, value) => value,
        })
    }

    fn through_template(&mut self, ty: &Ty, depth: u32) -> String {
        let [a, b] = self.two(ty, depth);
        match self.rng.u32(..3) {
            0 => format!("both({a}, {b}).{}", self.one_of(&["left", "right"])),
            1 => format!("pick<{ty}>({}, {a}, {b})", self.value(&Ty::Byte, 0)),
            _ => format!("pick({}, {a}, {b})", self.value(&Ty::Byte, 0)),
        }
    }

    pub(super) fn condition(&mut self, depth: u32) -> String {
        match (self.rng.u32(..10), depth) {
            (0..2, 1..) => {
                let (a, b) = (self.condition(depth - 1), self.condition(depth - 1));
                format!("({a} {} {b})", self.one_of(&["&&", "||"]))
            }
            (2, _) => format!("(!{})", self.value(&Ty::Byte, depth)),
            _ => {
                let ty = self.scalar();
                let [a, b] = self.two(&ty, depth);
                format!("({a} {} {b})", self.one_of(&COMPARISONS))
            }
        }
    }

    fn operation(&mut self, ty: &Ty, depth: u32) -> Option<String> {
        Some(match (ty, self.rng.u32(..16)) {
            (Ty::Byte, 0) => format!("(<byte>{})", self.condition(depth)),
            (Ty::Byte, 1) => format!("(<unsafe byte>{})", self.value(&Ty::Int, depth)),
            (Ty::Byte, 2) => format!("({} {})", self.one_of(&["len", "cap"]), self.sequence()?.0),
            (Ty::Byte, 3) => {
                let (operator, [a, b]) = (self.value(&Ty::Operator, 0), self.two(ty, depth));
                self.spend(super::functions::OPERATOR_WORK)
                    .then(|| format!("{operator}({a}, {b})"))?
            }
            (Ty::Byte, 4 | 7 | 8) | (Ty::Int, 7 | 8) => self.idiom(ty, depth),
            (Ty::Byte, 5) if self.reinterprets => {
                format!("(*<unsafe * byte>&{})", self.place(&Ty::Float, depth, true)?)
            }
            (Ty::Int, 0..4) => format!("(<unsafe int>{})", self.value(&Ty::Byte, depth)),
            (Ty::Byte | Ty::Int, 6) => format!("(<{ty}>{})", self.value(&Ty::Float, depth)),
            (Ty::Float, 0..4) => format!("(<float>{})", self.value(&Ty::Int, depth)),
            (Ty::Int | Ty::Float, 4) => format!("(-{})", self.value(ty, depth)),
            (Ty::Byte | Ty::Int | Ty::Float, _) => {
                let operator = self.one_of(if *ty == Ty::Float {
                    &["+", "-", "*", "/"]
                } else {
                    &INTEGER_OPERATORS
                });
                format!("({} {operator} {})", self.value(ty, depth), self.value(ty, depth / 2))
            }
            (Ty::Slice(element), _) => {
                let whole = self.sequence().filter(|it| it.1 == **element)?.0;
                let bound = self.value(&Ty::Byte, 0);
                // Never empty, so that any index can be brought into range.
                match self.rng.u32(..3) {
                    _ if self.is_reckless() => {
                        format!("{whole}[{bound}:{}]", self.value(&Ty::Byte, 0))
                    }
                    0 => format!("{whole}[:{bound} % cap {whole} + 1]"),
                    _ => format!("{whole}[{bound} % len {whole}:]"),
                }
            }
            _ => return None,
        })
    }

    pub(super) fn number(&mut self) -> u32 {
        match self.rng.u32(..10) {
            0 => self.rng.u32(..),
            1 => self.one_of(&EDGES),
            _ => self.rng.u32(..8),
        }
    }

    pub(super) fn literal(&mut self, ty: &Ty, depth: u32) -> String {
        match ty {
            Ty::Byte => self.number().to_string(),
            Ty::Int => format!("(<unsafe int>{}{})", self.one_of(&["", "", "-"]), self.number()),
            Ty::Float => self.one_of(&FLOATS).into(),
            Ty::Array(element, length) if **element == Ty::Byte && self.chance(40) => {
                format!("\"{}\"", (0..*length).map(|_| self.rng.alphabetic()).collect::<String>())
            }
            Ty::Array(element, length) if *length > 5 || self.chance(30) => {
                // The element is evaluated that many times.
                let repeats = self.body.repeats;
                self.body.repeats = repeats.saturating_mul(*length);
                let element = self.value(element, depth);
                self.body.repeats = repeats;
                format!("[{element}; {length}]")
            }
            Ty::Array(element, length) => {
                format!(
                    "[{}]",
                    (0..*length)
                        .map(|_| self.value(element, depth / 2))
                        .collect::<Vec<_>>()
                        .join(", ")
                )
            }
            Ty::Struct(index) => {
                let mut members: Vec<(usize, Ty)> =
                    self.structs[*index].iter().cloned().enumerate().collect();
                self.rng.shuffle(&mut members);
                members.truncate(self.rng.usize(..=members.len() + 1));
                let given: Vec<String> = members
                    .iter()
                    .map(|(at, ty)| format!("m{at} = {}", self.value(ty, depth / 2)))
                    .collect();
                format!("{ty} {{ {} }}", given.join(", "))
            }
            Ty::Pointer(_) if self.is_reckless() => "null".into(),
            Ty::Pointer(target) => match self.place(target, depth, true) {
                Some(place) => format!("(&{place})"),
                None if self.is_hot => format!("(&[{}][0])", self.value(target, depth)),
                None => format!("(new ({target}) = {})", self.value(target, depth)),
            },
            Ty::Slice(element) => self.view(element, depth),
            Ty::Operator => self.operator(),
        }
    }

    /// A slice of an array, of a literal, or of the heap.
    fn view(&mut self, element: &Ty, depth: u32) -> String {
        let length = self.one_of(&[1, 2, 3, 4, 5, 8, 13, 16]);
        let array = Ty::Array(Box::new(element.clone()), length);
        match (self.place(&array, depth, true), self.rng.u32(..4)) {
            (Some(place), _) => place,
            _ if self.is_hot => self.literal(&array, depth / 2),
            (_, 0) => format!(
                "(new ({element})[{} % 9 + 1] ... {})",
                self.value(&Ty::Byte, 0),
                self.value(element, depth)
            ),
            (_, 1) => {
                format!("(new ({element})[{}] = {})", self.rng.u32(1..9), self.literal(&array, 0))
            }
            _ => self.literal(&array, depth / 2),
        }
    }

    /// A variable that is an array or a slice, and the type of its elements.
    pub(super) fn sequence(&mut self) -> Option<(String, Ty)> {
        let sequences = self.variables.iter().filter_map(|variable| match &variable.ty {
            Ty::Slice(element) => Some((variable.name.clone(), (**element).clone())),
            Ty::Array(element, _) if variable.is_free => {
                Some((variable.name.clone(), (**element).clone()))
            }
            Ty::Pointer(target) if let Ty::Array(element, _) = &**target => {
                Some((format!("(*{})", variable.name), (**element).clone()))
            }
            _ => None,
        });
        self.rng.choice(sequences.collect::<Vec<_>>())
    }

    /// `for_writing`: it will be assigned or have its address taken.
    pub(super) fn place(&mut self, wanted: &Ty, depth: u32, for_writing: bool) -> Option<String> {
        let may_write = |ty: &Ty, is_free: bool| is_free || ty.is_reference() && ty != wanted;
        let variables =
            self.variables.iter().filter(|it| !for_writing || may_write(&it.ty, it.is_free));
        let mut starts: Vec<(String, Ty)> =
            variables.map(|it| (it.name.clone(), it.ty.clone())).collect();
        // The newest names, and the elements of loops, are the most interesting.
        starts.extend_from_within(starts.len().saturating_sub(4)..);
        (0..4).for_each(|_| starts.extend(self.body.elements.iter().cloned()));
        starts.retain(|start| self.leads_to(&start.1, wanted));
        let (mut path, mut ty) = self.rng.choice(starts)?;
        while ty != *wanted {
            (path, ty) = self.step_into(&path, ty, wanted, depth);
        }
        Some(path)
    }

    fn step_into(&mut self, path: &str, ty: Ty, wanted: &Ty, depth: u32) -> (String, Ty) {
        match ty {
            Ty::Pointer(target) if self.reinterprets && self.chance(20) => {
                (format!("{path}[unsafe 0]"), *target)
            }
            // In a reckless program a slice may be empty.
            Ty::Pointer(target) | Ty::Slice(target)
                if self.reinterprets && self.recklessness == 0 && self.chance(40) =>
            {
                let by_way_of = self.one_of(&["", "<unsafe int>"]);
                (format!("(*<unsafe * {target}>{by_way_of}{path})"), *target)
            }
            Ty::Pointer(target) => (format!("(*{path})"), *target),
            Ty::Array(element, length) => {
                let index = match self.rng.u32(..8) {
                    _ if self.is_reckless() => self.value(&Ty::Byte, depth / 2),
                    0..4 => self.rng.u32(..length).to_string(),
                    4 if self.reinterprets => {
                        format!("unsafe {} % {length}", self.value(&Ty::Byte, depth / 2))
                    }
                    5 => format!("{} & {}", self.value(&Ty::Byte, depth / 2), length - 1),
                    _ => format!("{} % {length}", self.value(&Ty::Byte, depth / 2)),
                };
                (format!("{path}[{index}]"), *element)
            }
            Ty::Slice(element) => {
                let index = match self.rng.u32(..6) {
                    _ if self.is_reckless() => self.value(&Ty::Byte, depth / 2),
                    0 | 1 => "0".into(),
                    2 => format!("len {path} {}", self.one_of(&["- 1", "/ 2"])),
                    _ => format!("{} % len {path}", self.value(&Ty::Byte, depth / 2)),
                };
                (format!("{path}[{index}]"), *element)
            }
            Ty::Struct(index) => {
                let members = self.structs[index].iter().cloned().enumerate();
                let members: Vec<(usize, Ty)> =
                    members.filter(|member| self.leads_to(&member.1, wanted)).collect();
                let (at, member) = self.one_of(&members);
                (format!("{path}.m{at}"), member)
            }
            _ => unreachable!("the type leads to the wanted one"),
        }
    }

    fn call_giving(&mut self, ty: &Ty, depth: u32) -> Option<String> {
        let fitting: Vec<Function> =
            self.functions.iter().filter(|it| it.result.as_ref() == Some(ty)).cloned().collect();
        let function = self.rng.choice(fitting)?;
        self.call(&function, depth)
    }

    /// None if the work of the call does not fit the budget.
    pub(super) fn call(&mut self, function: &Function, depth: u32) -> Option<String> {
        self.spend(function.work).then_some(())?;
        let levels = function.recurses.then(|| format!("{} % 4", self.value(&Ty::Byte, 0)));
        Some(self.call_with(function, levels, depth))
    }

    pub(super) fn call_with(
        &mut self,
        function: &Function,
        levels: Option<String>,
        depth: u32,
    ) -> String {
        let arguments: Vec<String> = levels
            .into_iter()
            .chain(function.parameters.iter().map(|ty| self.value(ty, depth / 2)))
            .collect();
        format!("{}({})", function.name, arguments.join(", "))
    }
}
