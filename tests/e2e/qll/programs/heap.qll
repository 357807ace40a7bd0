function main(): byte {
  // Freed neighbours join up again, in the device and in the library's own allocator.
  var blocks: byte[][30];
  for (var round = 0; round < 3; round = round + 1) {
    for (var i = 0; i < len blocks; i = i + 1) { blocks[i] = new byte[2000] ... i; }
    show("last", blocks[29][1999]);
    for (var i = 0; i < len blocks; i = i + 1) { delete blocks[i * 7 % 30]; }
    var whole = new byte[65000];
    show("whole", len whole + whole[64999] + len blocks[0]);
    delete whole;
  }
  show("too large", len new byte[0x10000000]);
  show("size overflows", len new (byte[4])[0x40000001]);
  var copied = new byte[4] = "ab";
  show("copied, then zeros", copied[1] + copied[2]);
  return new byte != new byte;
}
