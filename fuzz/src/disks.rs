//! QFS disks.

use quinix_qfs::{Disk, Kind};

/// Everything on a disk can be listed and read, or is reported as damaged. So can what is added.
pub fn qfs(input: &[u8]) {
    let Ok(mut disk) = Disk::from_bytes(input.to_vec()) else { return };
    assert!(disk.to_string().starts_with("superblock"));
    let mut directories = vec![String::new()];
    // A damaged directory may contain itself.
    for _ in 0..8 {
        let Some(directory) = directories.pop() else { break };
        for entry in disk.list(&directory).unwrap_or_default() {
            let path = format!("{directory}/{}", entry.name);
            if entry.kind == Kind::Directory {
                directories.push(path);
            } else if let Ok(contents) = disk.read_file(&path) {
                assert!(contents.len() <= input.len());
            }
        }
        let (path, contents) = (format!("{directory}/added"), [7; 700]);
        if disk.add_file(&path, &contents, false).is_ok() {
            match disk.read_file(&path) {
                Ok(stored) => assert!(stored == contents),
                // The new entry may have replaced a deleted one that the path leads through.
                Err(_) => assert_ne!(directory, ""),
            }
        }
        let _ = disk.add_directory(&format!("{directory}/folder"));
    }
}
