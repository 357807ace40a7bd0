//! What a guest can and cannot reach.

use crate::support::Folder;
use quinix_machine::{Config, Console, Engine, Machine, Stop};
use serde_json::Value;

#[test]
fn compiled_code_is_not_writable() {
    let spin = [0x0501_0000, 0x1002, 0x0600_0001, 0x1400_0100];
    let _machines = [Engine::EagerBaseline, Engine::EagerJit, Engine::EagerTiers].map(|engine| {
        let mut config = Config::default();
        config.engine = engine;
        let mut machine = Machine::new(&spin, &config).unwrap();
        assert_eq!(machine.run_until(100_000, &mut Console::default()), Stop::Limit);
        machine
    });

    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let mappings: Vec<Vec<&str>> = maps.lines().map(|it| it.split_whitespace().collect()).collect();
    let executable = || mappings.iter().filter(|fields| fields[1].contains('x'));
    assert!(executable().any(|fields| fields.len() == 5), "no code without a file in {maps}");
    assert!(executable().all(|fields| !fields[1].contains('w')), "{maps}");
}

#[test]
fn no_path_leads_out_of_the_allowed_folders() {
    let folder = Folder::with("secret", "secret");
    folder.write("home/own", "own");
    folder.write("homely/secret", "secret");
    folder.shell("cd home; ln -s ../secret link; ln -s .. up; ln -s ../new dangling; mkfifo pipe");
    let attempt = |call: &str| {
        folder.write("home/a.ql", format!("fn main():\n    println({call})\n"));
        folder.shell("cd home; quinix run a.ql").transcript()
    };
    assert!(attempt("read_file(\"../home/own\")").starts_with("Ok(\"own\")"));
    assert!(attempt("write_file(\"new\", \"x\")").starts_with("Ok("));

    let absolute = folder.path("secret").display().to_string();
    let ways_out = ["../secret", "../homely/secret", "link", "up/secret", "up/new", "dangling"];
    for path in ways_out.into_iter().chain([&absolute, "none/../../secret", "pipe"]) {
        for call in [format!("read_file({path:?})"), format!("write_file({path:?}, \"x\")")] {
            let answer = attempt(&call);
            assert!(answer.starts_with("Err("), "{call}: {answer}");
        }
    }
    assert_eq!(folder.read("secret"), b"secret");
    assert!(!folder.path("new").exists());
}

#[test]
fn a_programs_text_stays_text_in_json() {
    let folder =
        Folder::with("a.santa", "let text = \"\\\"},\\n</svg>\u{1}\\\\\"; puts(text); text");
    let text = "\"},\n</svg>\u{1}\\";
    let printed: Value =
        serde_json::from_str(&folder.succeed("quinix santa -o json a.santa")).unwrap();
    assert_eq!(printed["console"][0]["message"], text);
    folder.succeed("quinix run a.santa --report report.json");
    let report: Value = serde_json::from_slice(&folder.read("report.json")).unwrap();
    assert_eq!(report["result"], format!("\"{text}\""));
}
