//! The layout that kernels rely on, and what damage does.

use quinix_qfs::{Disk, Error};

fn words(disk: &Disk, sector: usize) -> Vec<u32> {
    let bytes = &disk.as_bytes()[sector * 512..][..512];
    bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()
}

#[test]
fn a_file_takes_the_lowest_sectors() {
    let mut disk = Disk::format(200, None).unwrap();
    disk.add_file("ab", &[7; 513], true).unwrap();
    assert_eq!(words(&disk, 0)[..9], [0x5146_5332, 2, 128, 200, 1, 2, 3, 4, 194]);
    assert_eq!(words(&disk, 1)[..7], [0, 0, 0, 0, 5, u32::MAX, 0]);
    assert_eq!(words(&disk, 3)[..7], [5, 4, 513, 0, 97, 98, 0]);
    assert_eq!(words(&disk, 5)[..2], [7, 0]);
}

#[test]
fn a_fifth_entry_makes_its_directory_grow_before_its_data_is_placed() {
    let mut disk = Disk::format(16, None).unwrap();
    for name in ["a", "b", "c", "d", "e"] {
        disk.add_file(name, name.as_bytes(), false).unwrap();
    }
    let sectors: Vec<u32> = disk.list("/").unwrap().iter().map(|it| it.first_sector).collect();
    assert_eq!(sectors, [3, 4, 5, 6, 8]);
    assert_eq!(disk.read_file("e").unwrap(), b"e");
}

#[test]
fn mistakes_are_named() {
    let mut disk = Disk::format(5, None).unwrap();
    disk.add_file("a", b"1", false).unwrap();
    assert_eq!(disk.add_directory("a"), Err(Error::Exists("a".into())));
    assert_eq!(disk.add_directory("a/b"), Err(Error::NotADirectory("a".into())));
    assert_eq!(disk.add_directory("b/c"), Err(Error::NotFound("b".into())));
    assert_eq!(disk.add_directory(&"x".repeat(25)), Err(Error::BadName("x".repeat(25))));
    assert_eq!(disk.add_file("big", &[0; 513], false), Err(Error::Full));
}

#[test]
fn no_damaged_word_makes_it_panic_or_hang() {
    let mut good = Disk::format(12, None).unwrap();
    good.add_directory("d").unwrap();
    good.add_file("d/f", &[1; 600], false).unwrap();
    let mut noticed = 0;
    for index in 0..4 * 128 {
        for value in [0, 1, 3, 4, 11, 12, 200, 0xFFFF_FFFE, u32::MAX] {
            let mut bytes = good.as_bytes().to_vec();
            bytes[index * 4..][..4].copy_from_slice(&u32::to_le_bytes(value));
            let used = Disk::from_bytes(bytes).and_then(|mut disk| {
                disk.add_file("d/g", &[2; 600], false)?;
                disk.read_file("d/f")
            });
            noticed += usize::from(matches!(used, Err(Error::Damaged(_))));
        }
    }
    assert!(noticed > 20);
}

#[test]
fn a_sector_in_use_is_not_reused_though_the_table_calls_it_free() {
    let mut good = Disk::format(12, None).unwrap();
    good.add_directory("d").unwrap();
    good.add_file("d/old", b"old", false).unwrap();
    let mut bytes = good.as_bytes().to_vec();
    bytes[512..1024].fill(0);
    let mut disk = Disk::from_bytes(bytes).unwrap();
    disk.add_file("d/new", &[2; 600], false).unwrap();
    assert_eq!(disk.read_file("d/old").unwrap(), b"old");
    assert_eq!(disk.read_file("d/new").unwrap(), [2; 600]);
}
