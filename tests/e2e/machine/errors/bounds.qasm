  constant r0 0xE0000001
  halt
