//! The table of builtins, operators as values, and the helpers that compiled code calls.
//!
//! A program can name only those that are spelt as names. Each function's arguments are in the
//! order of the language, and stay alive while it runs.

mod access;
mod changing;
mod folds;
mod helpers;
mod numbers;
mod regexes;
mod sequences;
mod sorting;
mod strings;
mod transforms;
mod world;

pub use regexes::Regexes;

use crate::runtime::Santa;
use crate::runtime::functions::{self, Signature};
use crate::runtime::lazy::Selection::{Filter, FilterMap, Map};
use crate::runtime::operators::{arithmetic, compare, index};
use quinix_interp::module::{Arithmetic, Comparison, NativeId};
use quinix_interp::{Error, Native, NativeFn, Value};
use std::cmp::Ordering;

/// Calls a function with a List's elements. It is a call in disguise, so it is never run.
pub const APPLY: NativeId = NativeId(0);

macro_rules! builtins {
    ($($name:literal $shape:ident $(($arity:literal $($more:ident)?))? => $function:expr;)*) => {
        pub const NATIVES: &[Native<Santa>] =
            &[$(Native { name: $name, function: NativeFn::$shape($function) },)*];

        const SIGNATURES: &[Signature] = &[$(builtins!(@ $shape $($arity $($more)?)?),)*];
    };
    (@ One) => { builtins!(@ Any 1) };
    (@ Two) => { builtins!(@ Any 2) };
    (@ Three) => { builtins!(@ Any 3) };
    (@ Four) => { builtins!(@ Any 4) };
    (@ Any $arity:literal) => { Signature { arity: $arity, is_variadic: false } };
    (@ Any $arity:literal or_more) => { Signature { arity: $arity, is_variadic: true } };
}

builtins! {
    "#apply"          Two   => |_, _, _| Err(Error::fault("`#apply` cannot be called directly"));
    "#single"         One   => |vm, a| helpers::list(vm, &[a]);
    "#pair"           Two   => |vm, a, b| helpers::list(vm, &[a, b]);
    "#triple"         Three => |vm, a, b, c| helpers::list(vm, &[a, b, c]);
    "#list"           Any(0 or_more) => helpers::list;
    "#dictionary"     Any(0 or_more) => helpers::dictionary;
    "#spread"         One   => helpers::spread;
    "#.."             Two   => |vm, start, end| helpers::range(vm, start, end, false);
    "#..="            Two   => |vm, start, end| helpers::range(vm, start, end, true);
    "#negate"         One   => numbers::negate;
    "#variadic"       One   => functions::variadic;
    "#between"        Three => helpers::between;
    "#within"         Three => helpers::within;
    "#exactly"        Two   => |vm, it, size| helpers::sized(vm, it, |len| len == size.bits());
    "#at_least"       Two   => |vm, it, size| helpers::sized(vm, it, |len| len >= size.bits());
    "#break"          One   => folds::leave;
    "#fail"           One   => helpers::fail;

    "+"               Two   => |vm, a, b| arithmetic(vm, Arithmetic::Add, a, b);
    "-"               Two   => |vm, a, b| arithmetic(vm, Arithmetic::Subtract, a, b);
    "*"               Two   => |vm, a, b| arithmetic(vm, Arithmetic::Multiply, a, b);
    "/"               Two   => |vm, a, b| arithmetic(vm, Arithmetic::Divide, a, b);
    "%"               Two   => |vm, a, b| arithmetic(vm, Arithmetic::Remainder, a, b);
    "=="              Two   => |vm, a, b| compare(vm, Comparison::Equal, a, b);
    "!="              Two   => |vm, a, b| compare(vm, Comparison::NotEqual, a, b);
    "<"               Two   => |vm, a, b| compare(vm, Comparison::Less, a, b);
    "<="              Two   => |vm, a, b| compare(vm, Comparison::LessOrEqual, a, b);
    ">"               Two   => |vm, a, b| compare(vm, Comparison::Greater, a, b);
    ">="              Two   => |vm, a, b| compare(vm, Comparison::GreaterOrEqual, a, b);

    "int"             One   => numbers::int;
    "ints"            One   => strings::ints;
    "list"            One   => access::list;
    "set"             One   => access::set;
    "dict"            One   => access::dict;
    "get"             Two   => |vm, key, all| index(vm, all, key);
    "size"            One   => access::size;
    "first"           One   => |vm, all| access::element(vm, all, 0);
    "second"          One   => |vm, all| access::element(vm, all, 1);
    "last"            One   => access::last;
    "rest"            One   => sequences::rest;
    "keys"            One   => |vm, all| access::column(vm, all, |(key, _)| key);
    "values"          One   => |vm, all| access::column(vm, all, |(_, value)| value);
    "includes?"       Two   => |vm, all, it| access::includes(vm, all, it).map(Value::from);
    "excludes?"       Two   => |vm, all, it| Ok((!access::includes(vm, all, it)?).into());
    "type"            One   => access::type_of;
    "id"              One   => |_, value| Ok(value);

    "push"            Two   => changing::push;
    "assoc"           Three => changing::assoc;
    "update"          Three => |vm, key, f, all| changing::update(vm, key, Value::NIL, f, all);
    "update_d"        Four  => changing::update;

    "map"             Two   => |vm, f, all| transforms::select(vm, Map, f, all);
    "filter"          Two   => |vm, f, all| transforms::select(vm, Filter, f, all);
    "filter_map"      Two   => |vm, f, all| transforms::select(vm, FilterMap, f, all);
    "flat_map"        Two   => transforms::flat_map;
    "find"            Two   => |vm, f, all| transforms::find(vm, Filter, f, all);
    "find_map"        Two   => |vm, f, all| transforms::find(vm, FilterMap, f, all);
    "any?"            Two   => transforms::any;
    "all?"            Two   => transforms::all;
    "count"           Two   => transforms::count;
    "each"            Two   => folds::each;
    "fold"            Three => folds::fold;
    "reduce"          Two   => folds::reduce;
    "fold_s"          Three => folds::fold_s;
    "scan"            Three => folds::scan;
    "sum"             One   => numbers::sum;
    "max"             Any(1 or_more) => |vm, all| sorting::extreme(vm, all, Ordering::Greater);
    "min"             Any(1 or_more) => |vm, all| sorting::extreme(vm, all, Ordering::Less);

    "take"            Two   => sequences::take;
    "skip"            Two   => sequences::skip;
    "sort"            Two   => sorting::sort;
    "reverse"         One   => sequences::reverse;
    "rotate"          Two   => sequences::rotate;
    "chunk"           Two   => sequences::chunk;
    "zip"             Any(1 or_more) => sequences::zip;
    "union"           Any(1 or_more) => changing::union;
    "intersection"    Any(1 or_more) => changing::intersection;
    "repeat"          One   => sequences::repeat;
    "cycle"           One   => sequences::cycle;
    "iterate"         Two   => sequences::iterate;
    "combinations"    Two   => sequences::combinations;
    "range"           Three => sequences::range;

    "lines"           One   => strings::lines;
    "split"           Two   => strings::split;
    "join"            Two   => strings::join;
    "replace"         Three => strings::replace;
    "upper"           One   => |vm, text| strings::convert(vm, text, str::to_uppercase);
    "lower"           One   => |vm, text| strings::convert(vm, text, str::to_lowercase);
    "md5"             One   => strings::md5;
    "regex_match"     Two   => regexes::regex_match;
    "regex_match_all" Two   => regexes::regex_match_all;
    "abs"             One   => numbers::abs;
    "signum"          One   => numbers::signum;
    "vec_add"         Two   => numbers::vec_add;
    "bit_and"         Two   => |vm, a, b| numbers::bitwise(vm, a, b, |a, b| a & b);
    "bit_or"          Two   => |vm, a, b| numbers::bitwise(vm, a, b, |a, b| a | b);
    "bit_xor"         Two   => |vm, a, b| numbers::bitwise(vm, a, b, |a, b| a ^ b);
    "bit_not"         One   => |vm, a| numbers::bitwise(vm, a, a, |a, _| !a);
    "bit_shift_left"  Two   => |vm, a, by| numbers::shift(vm, a, by, i64::unbounded_shl);
    "bit_shift_right" Two   => |vm, a, by| numbers::shift(vm, a, by, i64::unbounded_shr);
    "memoize"         One   => functions::memoize;

    "puts"            Any(0 or_more) => world::puts;
    "read"            One   => world::read;
    "env"             Any(0) => world::env;
}

pub fn named(name: &str) -> Option<NativeId> {
    NATIVES.iter().position(|native| native.name == name).map(|index| NativeId(index as u16))
}

/// One that the compiler knows to exist.
pub fn internal(name: &str) -> NativeId {
    named(name).unwrap_or_else(|| panic!("`{name}` is not in the table"))
}

/// Those that a program can name.
pub fn names<'a>() -> impl Iterator<Item = &'a str> {
    NATIVES.iter().map(|native| native.name).filter(|name| name.starts_with(char::is_alphabetic))
}

#[inline]
pub fn signature(builtin: NativeId) -> Signature {
    SIGNATURES[usize::from(builtin.0)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{LineError, Options, Repl};
    use quinix_diagnostics::Sources;

    const SAMPLES: &str = r#"[
        nil, true, 0, 2, -3, 9223372036854775807, -9223372036854775807 - 1, 1.5,
        "", "a", "é\r\n1-2", "a long text, with 12 and -3 in it, that has no flat form", "(a|é)*",
        [], [1, 2], [[1, 2], ["some key", [3]]], list(0..40), {}, {1, "member one"},
        set(0..20), #{},
        #{"a": [1], 2: nil}, 0..0, 5..=-2, map(|n| [n, "item " + n], 0..3), filter(|_| false, 0..3),
        id, max, <, |x| [x, "result"], |a, b| [a, b], |a, b, c, d| c, |..all| all, push(1),
        memoize(|x| [x]), |x| { break [x] }]"#;
    const SAMPLE_COUNT: usize = 36;
    const CALLS_PER_BUILTIN: usize = 1300;

    fn outcomes(gc_stress: bool) -> Vec<(String, String)> {
        let (mut printed, mut options, mut sources) =
            (Vec::new(), Options::default(), Sources::default());
        (options.gc_stress, options.max_heap) = (gc_stress, 16 << 20);
        let mut outcomes = Vec::new();
        for (native, signature) in
            NATIVES.iter().zip(SIGNATURES).filter(|it| !it.0.name.starts_with('#'))
        {
            let mut repl = Repl::new(&mut printed, &options).unwrap();
            let mut evaluate = |line: &str| {
                let file = sources.add("line", line);
                match repl.evaluate(&sources, file) {
                    Ok(value) => value,
                    Err(LineError::Run(error)) => error.to_string(),
                    Err(LineError::Syntax(error)) => panic!("{line}: {error:?}"),
                }
            };
            evaluate(&format!("let [f, s] = [{}, {SAMPLES}]", native.name));
            assert_eq!(evaluate("size(s)"), SAMPLE_COUNT.to_string());
            let arity = signature.arity + usize::from(signature.is_variadic);
            let combinations = SAMPLE_COUNT.pow(arity as u32);
            for call in 0..combinations.min(CALLS_PER_BUILTIN) {
                // The prime spreads the calls over all the combinations.
                let choice = |at: usize| {
                    call * 7919 % combinations / SAMPLE_COUNT.pow(at as u32) % SAMPLE_COUNT
                };
                let arguments: Vec<String> =
                    (0..arity).map(|at| format!("s[{}]", choice(at))).collect();
                let call = format!("let r = f({})", arguments.join(", "));
                let shown = r#"if type(r) == "LazySequence" { take(5, r) } else { r }"#;
                outcomes.push((
                    format!("{}: {call}", native.name),
                    evaluate(&format!("{call}; {shown}")),
                ));
            }
        }
        outcomes
    }

    #[test]
    fn any_arguments_give_a_value_or_an_error_whenever_the_collector_runs() {
        for (plain, stressed) in outcomes(false).into_iter().zip(outcomes(true)) {
            assert_eq!(plain, stressed);
        }
    }

    #[test]
    fn the_language_has_all_its_builtins() {
        assert_eq!(names().filter(|name| !["puts", "read", "env"].contains(name)).count(), 71);
    }
}
