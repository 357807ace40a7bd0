//! The library against models in Rust, on random calls, in every way of running them.

use super::outcome;
use crate::support::Folder;
use fastrand::Rng;

const SEEDS: u64 = 3;
const CALLS: usize = 120;
const ABSENT: u32 = u32::MAX;

const PRELUDE: &str = "
type cell = struct { key: byte; next: * cell; };
function say(n: byte): void { std::fmt::print([std::fmt::fu(n), std::fmt::fs(\" \")]); }
function say_all(words: byte[]): void { std::vector::foreach(words, say); }
function say_key(it: * cell): void { say(it->key); }
function is_above(a: byte, b: byte): bool { return a > b; }
function end(): void { std::console::print(\"\\n\"); }
";

/// Statements, each with the numbers that the model says it prints.
#[derive(Default)]
struct Script {
    globals: &'static str,
    input: String,
    steps: Vec<(String, Vec<u32>)>,
}

impl Script {
    fn step(&mut self, statements: String, expected: impl IntoIterator<Item = u32>) {
        self.steps.push((statements, expected.into_iter().collect()));
    }
}

fn check(write: impl Fn(&mut Rng, &mut Script)) {
    for seed in 0..SEEDS {
        let mut script = Script::default();
        write(&mut Rng::with_seed(seed), &mut script);
        let (mut functions, mut calls) = (String::new(), String::new());
        for (index, (statements, _)) in script.steps.iter().enumerate() {
            functions += &format!(".noinline function step{index}(): void {{ {statements} }}\n");
            calls += &format!("step{index}(); end(); ");
        }
        let main = format!("function main(): byte {{ {calls} return 0; }}");
        let folder = Folder::with("a.qll", [PRELUDE, script.globals, &functions, &main].concat());
        let printed = outcome(&[folder.path("a.qll").to_str().unwrap()], &script.input);
        let mut lines = printed.lines();
        for (statements, expected) in &script.steps {
            let expected: String = expected.iter().map(|number| format!("{number} ")).collect();
            assert_eq!(lines.next(), Some(&*expected), "seed {seed}: {statements}");
        }
        assert_eq!(lines.next(), Some("result: 0, trap: null"));
    }
}

fn codes(text: &str) -> Vec<u32> {
    text.chars().map(u32::from).collect()
}

fn index(position: Option<usize>) -> u32 {
    position.map_or(ABSENT, |at| at as u32)
}

/// Short, and of the letters at each end of the alphabet and their neighbours.
fn word(rng: &mut Rng) -> String {
    (0..rng.usize(..6))
        .map(|_| rng.choice(['a', 'a', 'z', 'A', 'Z', '@', '[', '`', 'é']).unwrap())
        .collect()
}

fn number(rng: &mut Rng) -> u32 {
    let edge = rng.choice([0, 9, 10, 0x7FFF_FFFF, 0x8000_0000, u32::MAX]).unwrap();
    if rng.bool() { edge } else { rng.u32(..) >> rng.u32(..32) }
}

#[test]
fn strings_are_like_rusts() {
    check(|rng, script| {
        script.globals = "using std::str;";
        for _ in 0..CALLS {
            let (a, b) = (word(rng), word(rng).chars().take(2).collect::<String>());
            let truth = |holds: bool| vec![u32::from(holds)];
            let (call, expected) = match rng.u32(..9) {
                0 => ("say(equal(a, b));", truth(a == b)),
                1 => ("say(starts_with(a, b));", truth(a.starts_with(&b))),
                2 => ("say(ends_with(a, b));", truth(a.ends_with(&b))),
                3 => ("say(index_of(a, 'a'));", vec![index(a.chars().position(|it| it == 'a'))]),
                4 => ("say_all(concat(a, from_string(b)));", codes(&format!("{a}{b}"))),
                5 => ("reverse(a); say_all(a);", a.chars().rev().map(u32::from).collect()),
                6 => ("to_upper(a); say_all(a);", codes(&a.to_ascii_uppercase())),
                7 => ("to_lower(a); say_all(a);", codes(&a.to_ascii_lowercase())),
                _ => {
                    let copied = b.chars().chain(a.chars().skip(b.chars().count()));
                    (
                        "std::copy(a, b); say_all(a);",
                        copied.zip(a.chars()).map(|it| it.0.into()).collect(),
                    )
                }
            };
            script.step(
                format!("var a: string = \"{a}\"; var b: string = \"{b}\"; {call}"),
                expected,
            );
        }
    });
}

#[test]
fn numbers_become_digits_if_they_fit() {
    fn digits(number: u32, base: u32) -> String {
        let higher = if number < base { String::new() } else { digits(number / base, base) };
        format!("{higher}{}", char::from_digit(number % base, base).unwrap())
    }
    check(|rng, script| {
        for _ in 0..CALLS {
            let (number, base, signed) = (number(rng), rng.u32(2..=36), rng.bool());
            let text = match number.cast_signed() {
                negative @ ..0 if signed => format!("-{}", digits(negative.unsigned_abs(), base)),
                _ => digits(number, base),
            };
            let room = text.len() + rng.usize(..3) - 1;
            let call = if signed { "itoa(<unsafe int>" } else { "utoa(" };
            script.step(
                format!("say_all(std::str::{call}{number}, new byte[{room}], {base}));"),
                codes(if text.len() <= room { &text } else { "" }),
            );
        }
    });
}

#[test]
fn a_vector_is_like_a_vec() {
    check(|rng, script| {
        script.globals = "using std::vector; global v: std::vector<byte> = create<byte>(0);";
        let mut model: Vec<u32> = Vec::new();
        for _ in 0..CALLS {
            let n = rng.u32(..12);
            let above = model.iter().position(|&it| it > n);
            let found = [index(model.iter().position(|&it| it == n)), index(above)];
            let change = match rng.u32(..8) {
                0 if !model.is_empty() => {
                    let at = rng.usize(..model.len());
                    model.remove(at);
                    format!("remove(&v, {at});")
                }
                1 => {
                    above.map(|at| model.remove(at));
                    format!("remove_by(&v, is_above, {n});")
                }
                2 => "var copy = from_array(v); destroy(v); v = copy;".into(),
                _ => {
                    model.push(n);
                    format!("add(&v, {n});")
                }
            };
            script.step(
                format!("say(find(v, {n})); say(find_by(v, is_above, {n})); {change} say_all(v);"),
                found.into_iter().chain(model.clone()),
            );
        }
    });
}

#[test]
fn an_intrusive_list_is_like_a_vec() {
    check(|rng, script| {
        script.globals =
            "using std::ilist; global cells: cell[6] = [cell {}; 6]; global list: * cell = null;";
        let mut model: Vec<u32> = Vec::new();
        for _ in 0..CALLS {
            let key = rng.u32(..6);
            let position = model.iter().position(|&it| it == key);
            let next = position.map_or(ABSENT, |at| model[(at + 1) % model.len()]);
            let change = if position.is_none() && rng.u32(..4) > 0 {
                model.push(key);
                format!("*it = cell {{ key = {key} }}; add(&list, it);")
            } else {
                model.retain(|&it| it != key);
                "remove(&list, it);".into()
            };
            script.step(
                format!(
                    "var it = &cells[{key}]; var after = next(list, it); say(after ? after->key : -1); \
                     {change} say(length(list)); foreach(list, say_key);"
                ),
                [next, model.len() as u32].into_iter().chain(model.clone()),
            );
        }
    });
}

/// Each block is filled with a number of its own, so one that overlaps another spoils it.
#[test]
fn blocks_keep_their_contents_and_freed_room_is_joined() {
    check(|rng, script| {
        script.globals = "
            global blocks: byte[][8] = [new byte[1]; 8];
            function sum(words: byte[]): byte {
              var total = 0;
              for (var i = 0; i < len words; i = i + 1) { total = total + words[i]; }
              return total;
            }";
        let mut sums = [0; 8];
        for fill in 1..CALLS as u32 {
            let (slot, size) = (rng.usize(..8), rng.u32(..3000) >> rng.u32(..12));
            let block = format!("blocks[{slot}]");
            script.step(
                format!(
                    "say(sum({block})); delete {block}; {block} = new byte[{size}] ... {fill};"
                ),
                [std::mem::replace(&mut sums[slot], size * fill)],
            );
        }
        let free_all =
            "for (var i = 0; i < 8; i = i + 1) { say(sum(blocks[i])); delete blocks[i]; }";
        script.step(free_all.into(), sums);
        script.step("say(len new byte[65533]);".into(), [65533]);
    });
}

#[test]
fn shapes_are_clipped_to_the_buffer() {
    const WIDTH: u32 = 7;
    const HEIGHT: u32 = 5;
    check(|rng, script| {
        script.globals = "using graphics; global dots: byte[35] = [0; 35];
            global fb: framebuffer = framebuffer { pixels = &dots[0], width = 7, height = 5 };";
        let mut model = [0; (WIDTH * HEIGHT) as usize];
        for colour in 1..CALLS as u32 {
            let [x, y, w, h] = [(); 4].map(|()| rng.u32(..9));
            let shape = rng.usize(..5);
            let is_drawn = |column: u32, row: u32| {
                let (across, down) = ((x..x + w).contains(&column), (y..y + h).contains(&row));
                let is_border = column == x || column + 1 == x + w || row == y || row + 1 == y + h;
                let is_inside = across && down;
                [
                    (column, row) == (x, y),
                    across && row == y,
                    down && column == x,
                    is_inside,
                    is_inside && is_border,
                ][shape]
            };
            for (dot, at) in model.iter_mut().zip(0..) {
                if is_drawn(at % WIDTH, at / WIDTH) {
                    *dot = colour;
                }
            }
            let (name, size) = match shape {
                0 => ("set_pixel", String::new()),
                1 => ("hline", format!("{w},")),
                2 => ("vline", format!("{h},")),
                3 => ("fill_rect", format!("{w}, {h},")),
                _ => ("rect", format!("{w}, {h},")),
            };
            script.step(format!("{name}(&fb, {x}, {y}, {size} {colour}); say_all(dots);"), model);
        }
    });
}

#[test]
fn input_gives_the_same_lines_however_they_were_saved() {
    for (mark, line_end) in [("", "\n"), ("\u{FEFF}", "\r\n")] {
        check(|rng, script| {
            script.input = mark.into();
            for length in [2, 0, 252, 0, 253, 1, 254, 506, 0, 5] {
                let line: Vec<char> = (0..length).map(|_| rng.alphanumeric()).collect();
                script.input.extend(line.iter().copied().chain(line_end.chars()));
                for piece in line.chunks(253).chain((length == 0).then_some(&[][..])) {
                    let room = rng.choice([1, 4, 300]).unwrap();
                    let words = piece.iter().map(|&it| it.into()).chain(std::iter::repeat(7));
                    script.step(
                        format!(
                            "var room = [7; {room}]; say(std::console::input(room)); say_all(room);"
                        ),
                        [piece.len().min(room) as u32].into_iter().chain(words.take(room)),
                    );
                }
            }
            script.step("say(std::console::input(\"ab\"));".into(), [ABSENT]);
        });
    }
}
