@read_past_the_end:
  constant r1 0x400000
  load r0 r1
