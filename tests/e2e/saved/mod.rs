//! Files as people save them run as clean ones do, or get a message that names the cause.

use crate::support::{Folder, quinix};

/// Each has an `é` in its first line, and one ` 7` in its code.
const PROGRAMS: [(&str, &str); 6] = [
    ("qll", "// é\nfunction main(): byte {\n  std::console::print(\"é\\n\");\n  return 7;\n}\n"),
    (
        "qasm",
        "; é\ndata @t 'é'\n@global::_init:\n@global::main:\nconstant r1 @t\nload r0 r1\nconstant r1 7\nhalt\n",
    ),
    ("qz", "// é\nprint \"é\";\nreturn 7;\n"),
    ("santa", "// é\nlet text = \"é\nb\";\n[lines(text), 7]\n"),
    ("ql", "# é\nfn main():\n    println(\"é\")\n    return 7\n"),
    ("pasm", "; é\n.func main returns=1\nPUSH_I32 7\nRET\n.end\n"),
];

/// The same text as Windows, old Macs and their editors save it.
fn ways_of_saving(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    let wide =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        wide(text, u16::to_le_bytes),
        text.replace('\n', "\r").into_bytes(),
        marked.into_bytes(),
    ]
}

fn latin_1(text: &str) -> Vec<u8> {
    text.chars().map(|character| character as u8).collect()
}

#[test]
fn a_program_runs_alike_however_it_was_saved_and_named() {
    for (extension, text) in PROGRAMS {
        let clean = format!("a.{extension}");
        let folder = Folder::with(&clean, text);
        let expected = folder.run(&format!("quinix run {clean}"));
        assert_eq!(expected.stderr, "");
        let name = format!("mes données/été 1.{}", extension.to_uppercase());
        for bytes in ways_of_saving(text).into_iter().chain([text.trim_end().into()]) {
            folder.write(&name, bytes);
            let actual = quinix(&folder, &["run", &name]);
            assert_eq!(actual.transcript(), expected.transcript(), "{name}");
        }
    }
}

#[test]
fn what_a_program_reads_or_imports_is_decoded_too() {
    let readers = [
        ("a.santa", "lines(read(\"in.txt\"))", "in.txt", "1 é\n2", "[\"1 é\", \"2\"]\n"),
        ("a.santa", "read(\"aoc://2019/3\")", "aoc2019_day03.input", "é\n", "\"é\n\"\n"),
        (
            "a.ql",
            "from b import f\nfn main():\n    return f()\n",
            "b.ql",
            "# é\nfn f():\n    return 7\n",
            "7\n",
        ),
    ];
    for (program, source, name, text, expected) in readers {
        let (folder, command) = (Folder::with(program, source), format!("quinix run {program}"));
        for bytes in ways_of_saving(text) {
            folder.write(name, bytes);
            assert_eq!(folder.succeed(&command), expected, "{name}");
        }
        folder.write(name, latin_1(text));
        folder.refuse(&command, "legacy code page");
    }
}

#[test]
fn a_legacy_code_page_and_pasted_characters_are_named() {
    for (extension, text) in PROGRAMS {
        let (name, folder) = (format!("a.{extension}"), Folder::new());
        let command = format!("quinix run {name}");
        folder.write(&name, latin_1(text));
        folder.refuse(&command, "line 1 has the byte 0xe9");
        folder.write(&name, text.replace(" 7", " “7”"));
        folder.refuse(&command, "curly quote");

        folder.write(&name, text.replace(" 7", "\u{A0}7"));
        // In these two, all of Unicode's white space separates tokens.
        if matches!(extension, "qz" | "santa") {
            assert!(folder.succeed(&command).contains('7'));
        } else {
            folder.refuse(&command, "no-break space");
        }
    }
}
