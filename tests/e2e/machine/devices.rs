//! The peripherals that reach the host: files, the disk, pictures and the standard streams.

use super::Folder;
use std::io::Read;
use std::process::Stdio;

/// Sends the string at `label` to the buffered peripheral at `base`.
fn send(label: &str, base: u32) -> String {
    format!(
        "constant r62 1, constant r1 @{label}, constant r2 {size}, load r3 r1, add r3 r3 r62, \
         constant r4 @copy_{label}, @copy_{label}:, load r5 r1, store r2 r5, add r1 r1 r62, \
         add r2 r2 r62, sub r3 r3 r62, jnz r3 r4, constant r1 {base}, store r1 r62",
        size = base + 2
    )
}

/// Whether a guest whose image is in `home/` can write to `path`.
fn can_write(folder: &Folder, path: &str, flags: &str) -> bool {
    let program = format!(
        "data @path '{path}', data @text 'new', {}, {}, constant r2 3, constant r3 @poll, \
         @poll:, load r0 r1, eq r4 r0 r2, jnz r4 r3",
        send("path", 0x503),
        send("text", 0x503)
    );
    folder.write("main.qasm", program.replace(", ", "\n"));
    folder.succeed("qasm -t none main.qasm -o home/main.qbin");
    folder.run(&format!("qvm home/main.qbin {flags}")).status == 0
}

#[test]
fn the_file_peripheral_stays_in_its_folder() {
    let folder = Folder::new();
    folder.write("home/inner/keep", "");
    folder.write("other/old.txt", "old");
    assert!(can_write(&folder, "inner/../new.txt", ""));
    assert_eq!(folder.read("home/new.txt"), b"new");

    let mut ways_out = vec!["../other/old.txt".to_owned(), "../other/new.txt".to_owned()];
    ways_out.push(folder.path("other/old.txt").display().to_string().replace('\\', "\\\\"));
    #[cfg(unix)]
    for (link, target) in [("file", "../other/old.txt"), ("nothing", "../other/new.txt")] {
        std::os::unix::fs::symlink(target, folder.path("home").join(link)).unwrap();
        ways_out.push(link.to_owned());
    }
    for path in &ways_out {
        assert!(!can_write(&folder, path, ""), "{path}");
    }
    assert!(folder.read("other/old.txt") == b"old" && !folder.path("other/new.txt").exists());
    assert!(can_write(&folder, "../other/old.txt", "--allow-dir other"));
    assert_eq!(folder.read("other/old.txt"), b"new");
}

#[test]
fn a_finished_disk_write_survives_the_emulator_being_killed() {
    let folder = Folder::with_program(&format!(
        "data @done '!', constant r62 1, constant r1 0x605, store r1 r62, add r1 r1 r62, store r1 r62, \
         add r1 r1 r62, constant r2 0x1000, store r1 r2, constant r1 0x603, constant r2 2, store r1 r2, \
         add r1 r1 r62, constant r3 @poll, @poll:, load r2 r1, jnz r2 r3, {}, wait",
        send("done", 0x303)
    ));
    folder.write("disk", [0; 1024]);
    let mut command = folder.command("quinix run -t none main.qasm --disk disk");
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(folder.read("disk")[508..520], [0, 0, 0, 0, 0, 0, 62, 5, 1, 0, 0, 0]);
}

#[test]
fn a_frame_is_written_as_ppm_or_png() {
    let folder = Folder::with_program(
        "data @pixels 0xFF010203 0x00040506, constant r1 0x606, constant r2 @pixels, store r1 r2, \
         constant r1 0x603, constant r2 1, store r1 r2",
    );
    folder.succeed("quinix run -t none main.qasm -D 2x1 --display-file frame.ppm");
    assert_eq!(folder.read("frame.ppm"), b"P6\n2 1\n255\n\x01\x02\x03\x04\x05\x06");

    folder.succeed("quinix run -t none main.qasm -D 2x1 --display-file frame.png");
    let mut pixels = [0; 6];
    let decoder = png::Decoder::new(std::io::Cursor::new(folder.read("frame.png")));
    decoder.read_info().unwrap().next_frame(&mut pixels).unwrap();
    assert_eq!(pixels, [1, 2, 3, 4, 5, 6]);

    let run = folder.run("quinix run -t none main.qasm -D 2x1 --display-file missing/frame.ppm");
    assert!(run.status != 0 && run.stderr.contains("missing/frame.ppm"), "{}", run.transcript());
}

#[test]
fn a_guest_that_prints_for_ever_ends_when_its_reader_leaves() {
    let program =
        format!("data @y 'y\\n', @again:, {}, constant r1 @again, jmp r1", send("y", 0x303));
    let folder = Folder::with_program(&program);
    let mut command = folder.command("quinix run -t none main.qasm");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 2]).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(255));
}
