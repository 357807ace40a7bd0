  constant r1 0x302
  constant r2 0x48454150
  store r1 r2
  load r1 r1
  constant r2 1
  store r1 r2
  load r3 r1
  add r1 r1 r2
  store r1 r3
  store r1 r3
