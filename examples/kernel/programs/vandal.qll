// Misbehaves. It wipes its own heap, which harms nobody else, and then reaches for the timer.
function main(): byte {
  lib::print("vandal: wiping 0xA000 to 0x19FFF\n");
  var heap = <unsafe * byte>0xA000;
  for (var i = 0; i < 0x10000; i = i + 1) {
    heap[unsafe i] = 0xDEADBEEF;
  }
  lib::print("vandal: stopping the timer\n");
  *<unsafe * byte>0x300 = 0;
  lib::print("vandal: the machine is mine\n");
  return 0;
}
