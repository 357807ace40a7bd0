// Under the MMU, it is the physical word that counts.
function main(): byte {
  var block = new byte[4];
  var table: byte[9] = [2, 0, 0, 0x100000, 15, 0x500000, <byte>&block[0], 16, 7];
  translate(&table[0]);
  var alias = <unsafe * byte>0x500000;
  alias[unsafe 3] = 1;
  return alias[unsafe 4];
}

function translate(table: * byte): void {
  *(<unsafe * byte>0x603) = <byte>table;
  return_from_interrupt();
}

function return_from_interrupt(): void;
