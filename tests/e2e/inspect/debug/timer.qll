global ticks: byte = 0;
global speed: float = 0.0f;

.interrupt function on_timer(): void {
  ticks = ticks + 1;
}

function idle(): void {}

// The counter passes through every address of the code, in `r0`.
function count(): byte {
  idle();
  var i = 0;
  while (i < 10000) {
    if (i > 99999) { i = 0; } else { i = i + 1; }
  }
  return i;
}

function main(): byte {
  var ticks = count();
  var list = new byte[4];
  len list = 2;
  *(<unsafe * byte>0x47) = <unsafe byte>on_timer;
  *(<unsafe * byte>0x300) = 1;
  count();
  *(<unsafe * byte>0x300) = 0;
  while (true) {
    idle();
  }
  return 0;
}
