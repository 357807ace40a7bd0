//! A moment of each fuzz target, on seeded mutations of the project's own programs.

#[path = "../../../fuzz/src/lib.rs"]
mod targets;

use crate::support::files_below;
use fastrand::Rng;

type Target = fn(&[u8]);

/// The small files with this extension among the examples and tests.
fn seeds(extension: &str) -> Vec<Vec<u8>> {
    let files = ["examples", "tests/e2e"].into_iter().flat_map(files_below);
    let files = files.filter(|file| file.extension().is_some_and(|it| it == extension));
    let seeds = files.map(|file| std::fs::read(file).unwrap());
    let seeds: Vec<Vec<u8>> = seeds.filter(|seed| (1..=8192).contains(&seed.len())).collect();
    assert!(!seeds.is_empty(), "no .{extension} seeds");
    seeds
}

fn mutate(input: &mut Vec<u8>, donor: &[u8], random: &mut Rng) {
    let start = random.usize(..=input.len());
    let place = start..input.len().min(start + random.usize(1..12));
    let gift = donor[random.usize(..donor.len())..].iter().copied();
    match random.u8(..5) {
        0 => drop(input.drain(place)),
        1 => drop(input.splice(start..start, gift.take(random.usize(1..40)))),
        2 => input[place].iter_mut().zip(gift).for_each(|(byte, new)| *byte = new),
        3 => input[place].iter_mut().take(4).for_each(|byte| *byte = 0xFF),
        _ => input[place].iter_mut().take(1).for_each(|byte| *byte ^= 1 << random.u8(..7)),
    }
}

fn try_input(target: Target, input: &[u8]) {
    let outcome = std::panic::catch_unwind(|| target(input));
    assert!(outcome.is_ok(), "the input was b\"{}\"", input.escape_ascii());
}

fn fuzz(target: Target, seeds: &[Vec<u8>], rounds: usize) {
    let mut random = Rng::with_seed(1);
    for seed in seeds.iter().cycle().take(rounds) {
        let mut input = seed.clone();
        for _ in 0..random.usize(1..4) {
            mutate(&mut input, &seeds[random.usize(..seeds.len())], &mut random);
        }
        try_input(target, &input);
    }
}

#[test]
fn sources() {
    fuzz(targets::decode, &seeds("qll"), 300);
    fuzz(targets::qll, &seeds("qll"), 150);
    fuzz(targets::qasm, &seeds("qasm"), 500);
    fuzz(targets::quartz, &seeds("qz"), 500);
    fuzz(targets::santa, &seeds("santa"), 500);
    fuzz(targets::quorlin, &seeds("ql"), 300);
    fuzz(targets::pasm, &seeds("pasm"), 500);
}

#[test]
fn binary_files_damaged_and_cut_short_at_every_length() {
    let formats: [(_, Target); 7] = [
        ("hello.qbin", targets::elf),
        ("bounds.o", targets::elf),
        ("bounds.elf", targets::elf),
        ("hello.qfs", targets::qfs),
        ("hello.zirc", targets::zirc),
        ("hello.qbc", targets::qbc),
        ("hello.pbc", targets::pbc),
    ];
    for (name, target) in formats {
        let file = std::fs::read(format!("tests/e2e/formats/{name}")).unwrap();
        (0..=file.len()).for_each(|length| try_input(target, &file[..length]));
        fuzz(target, &[file], 1000);
    }
}

#[test]
fn the_verifier_and_the_interpreter() {
    // Operations that push come first, so that many of the modules get past the verifier.
    let pushes = [0, 7, 6, 1, 21, 1, 0, 11, 0, 8, 6, 2];
    let mut random = Rng::with_seed(1);
    let mut seed = || pushes.into_iter().chain([(); 8].map(|()| random.u8(..41))).collect();
    fuzz(targets::interpreter, &[(); 300].map(|()| seed()), 2000);
}

#[test]
fn the_jit() {
    fuzz(targets::jit, &seeds("qbin"), 40);
}
