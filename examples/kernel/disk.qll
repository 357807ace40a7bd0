// Reads the disk, and just enough of QFS to load the files in its root.
namespace disk {
  type device = struct {
    command: byte;
    status: byte;
    first_sector: byte;
    sector_count: byte;
    buffer: byte;
  };

  type entry = struct {
    flags: byte;
    first_sector: byte;
    bytes: byte;
    unused: byte;
    name: byte[24];
    padding: byte[4];
  };

  .constant global READ: byte = 1;
  .constant global READY: byte = 0;
  .constant global BUSY: byte = 1;

  .constant global SECTOR_WORDS: byte = 128;
  .constant global MAGIC: byte = 0x51465332;
  .constant global END_OF_CHAIN: byte = 0xFFFFFFFF;
  .constant global USED_AND_EXECUTABLE: byte = 0b101;

  global device: * device = null;
  global table_sector: byte = 0;
  global root_sector: byte = 0;

  // Says whether there is a disk, and it holds QFS.
  function attach(): bool {
    device = <unsafe * device>peripherals::find(peripherals::DISK);
    var superblock: byte[128];
    if (!device || !read_sector(0, <byte>&superblock)) {
      return false;
    }
    table_sector = superblock[4];
    root_sector = superblock[6];
    return superblock[0] == MAGIC;
  }

  function each_executable(visit: (* entry) => void): void {
    var entries: entry[4];
    var sector = root_sector;
    while (sector != 0 && read_sector(sector, <byte>&entries)) {
      for (var i = 0; i < len entries; i = i + 1) {
        if ((entries[i].flags & USED_AND_EXECUTABLE) == USED_AND_EXECUTABLE) {
          visit(&entries[i]);
        }
      }
      sector = next_sector(sector);
    }
  }

  // Copies whole sectors to the physical address `to`.
  function read_file(file: * entry, to: byte): bool {
    var sector = file->first_sector;
    for (var words = 0; 4 * words < file->bytes; words = words + SECTOR_WORDS) {
      if (sector == 0 || !read_sector(sector, to + words)) {
        return false;
      }
      sector = next_sector(sector);
    }
    return true;
  }

  // 0 at the end of a chain.
  function next_sector(sector: byte): byte {
    var table: byte[128];
    read_sector(table_sector + sector / SECTOR_WORDS, <byte>&table);
    var next = table[sector % SECTOR_WORDS];
    return next == END_OF_CHAIN ? 0 : next;
  }

  function read_sector(sector: byte, to: byte): bool {
    device->first_sector = sector;
    device->sector_count = 1;
    device->buffer = to;
    device->command = READ;
    while (device->status == BUSY) {}
    return device->status == READY;
  }
}
