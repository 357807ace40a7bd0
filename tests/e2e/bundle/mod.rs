//! Standalone programs, and the other things that `quinix` writes for a shell.

use crate::support::Folder;

#[test]
fn a_bundle_behaves_as_its_program_with_nothing_beside_it() {
    let programs = [
        ("a.qll", "function main(): byte { std::console::print(\"hi\\n\"); return 3; }"),
        ("b.qll", "function main(): byte { var a = [1]; return a[clock::now() + 1]; }"),
        ("c.qz", "6 * 7;"),
        ("e.qz", "print 1;\nnil.x;"),
        ("d.santa", "puts(1 + 2)"),
    ];
    for (name, text) in programs {
        let folder = Folder::with(name, text);
        let expected = folder.run(&format!("quinix run {name}")).transcript();
        folder.succeed(&format!("quinix bundle {name} -o program"));
        let run = folder.shell(&format!("rm {name}; mkdir x; mv program x/moved; PATH= x/moved"));
        assert_eq!(run.transcript(), expected, "{name}");
    }
}

#[test]
fn a_bundle_keeps_its_flags_and_takes_more() {
    let folder = Folder::with_program("@again:, constant r0 @again, jmp r0");
    folder.succeed("qasm main.qasm --target none");
    folder.succeed("quinix bundle out.qbin -o program -- --cycles 100");
    let run = folder.shell("rm out.qbin; ./program --stats");
    run.assert_refused("cycles: 100\n");
    folder.shell("./program --stats --cycles 200").assert_refused("cycles: 200\n");
    folder.write("a.qll", "function main(): byte { var a = new byte; delete a; return *a; }");
    folder.succeed("quinix bundle a.qll -o checked -- --check-heap");
    folder.shell("./checked").assert_refused("use after `delete`");
    folder.refuse("quinix bundle a.qll -o other -- --engine bytecode", "interpreter");
}

#[test]
fn what_could_not_run_is_not_bundled() {
    let folder = Folder::with("a.zirc", "not bytecode");
    folder.write("a.qz", "1;");
    folder.refuse("quinix bundle a.zirc -o program", "a.zirc");
    folder.refuse("quinix bundle a.qz -o program -- --no-such-flag", "flags");
    folder.refuse("quinix bundle a.qz -o a.qz", "inputs");
    assert!(!folder.path("program").exists());
}

#[test]
fn completions_offer_commands_and_their_flags() {
    let folder = Folder::new();
    folder.write("complete.bash", folder.succeed("quinix completions bash"));
    let offers = |words: &str, at: usize, word: &str| {
        let script = format!(
            ". ./complete.bash; COMP_WORDS=({words} {word}); COMP_CWORD={at}; \
             _quinix quinix {word}; echo ${{COMPREPLY[@]}}"
        );
        folder.shell(&format!("bash -c '{script}'")).stdout
    };
    assert_eq!(offers("quinix", 1, "pro"), "profile\n");
    assert_eq!(offers("quinix run", 2, "--check"), "--check-heap\n");
    assert!(folder.succeed("quinix completions zsh").starts_with("#compdef quinix"));
}
