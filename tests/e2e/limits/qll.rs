//! The limits that only QLL has.

use super::run;

/// Programs that nest so deep, each in its own way, and give 1.
fn nested(depth: usize) -> [String; 6] {
    let main = |body: String| {
        format!(
            "function id(x: byte): byte {{ return x; }} function main(): byte {{ var x = 1; {body} }}"
        )
    };
    let around = |open: &str, middle: &str, close: &str| {
        format!("{}{middle}{}", open.repeat(depth), close.repeat(depth))
    };
    [
        main(format!("return {};", around("(", "x", ")"))),
        main(format!(
            "{} return x;",
            around("for (var i = 0; i < x; i = i + 1) {", "x = x * x;", "}")
        )),
        main(format!("return {};", around("id(", "x", ")"))),
        main(format!("{} return x;", around("if (x) {", "", "}"))),
        main(format!("return sizeof {};", around("", "byte", "[1]"))),
        main(format!("return {};", around("x ? 1 : ", "0", ""))),
    ]
}

#[test]
fn deep_nesting_works_up_to_its_limit() {
    for program in nested(1000) {
        assert_eq!(run("qll", &program).transcript(), "exit status: 1\n", "{program:.120}");
    }
    for program in nested(50_000) {
        run("qll", &program).assert_refused("limit of 4096 levels");
    }
}

#[test]
fn a_chain_of_operators_is_not_nesting() {
    let chain = |link: &str, links| {
        let whole = format!("x{}", link.repeat(links));
        format!(
            "function main(): byte {{ var x = 1 + clock::now() / 9999; return ({whole}) ? {whole} : 0; }}"
        )
    };
    for link in [" * x", " && x", " || x"] {
        assert_eq!(run("qll", chain(link, 100_000)).transcript(), "exit status: 1\n", "{link}");
        run("qll", chain(link, 100_001)).assert_refused("limit of 100000 operators");
    }
}

/// Time by the square of the size would make any of these take many minutes.
#[test]
fn very_wide_functions_compile() {
    const COUNT: usize = 10_001;
    let each = |statement: &str| -> String {
        (0..COUNT).map(|index| statement.replace('#', &index.to_string())).collect()
    };
    let bodies = [
        each("var v# = one;") + &each("if (flags[# % 2]) { v# = v# + 256; }"),
        each("var v# = flags[# % 2 + one - 1] | one;") + &each("if (v#) { flags[1] = v#; }"),
        each("var v# = 1;") + &each("if (one == #) { v# = 257; } else ") + "{}",
    ];
    for body in bodies {
        let sum = each("sum = sum + v#;");
        let program = format!(
            "global flags: byte[2] = [0, 1];
             function main(): byte {{ var one = 1 + clock::now() / 9999; {body} var sum = 0; {sum} return sum; }}"
        );
        assert_eq!(run("qll", program).status as usize, COUNT % 256, "{body:.80}");
    }
}

#[test]
fn endless_and_huge_things_are_refused() {
    let aliases: String = (0..9000).map(|n| format!("type t{n} = t{};\n", n + 1)).collect();
    let aliases = aliases + "type t9000 = byte;";
    let refusals = [
        (
            "function f<T>(x: T): void { f(&x); f([x]); } function main(): void { f(1); }",
            "limit of 128 instances",
        ),
        (
            "type t<T> = struct { a: * t<* T>; b: * t<T[]>; }; global g: * t<byte> = null;",
            "limit of 128 instances",
        ),
        (
            "function main(): void { var a: byte[4000000000][4000000000]; }",
            "limit of 67108864 words",
        ),
        (
            "global a: byte[60000000] = [0; 60000000]; global b: byte[60000000] = a;",
            "limit of 67108864 words",
        ),
        (&aliases, "limit of 4096 levels"),
        ("global a: byte[5000000] = [0; 5000000]; function main(): void {}", "does not fit"),
    ];
    for (program, limit) in refusals {
        let refused = run("qll", program);
        assert!(refused.status != 0 && refused.stderr.contains(limit), "{:.500}", refused.stderr);
    }
}
