; The built-in handler of interrupt 3 returns at once, which turns the MMU on.
@global::return_from_interrupt:
  constant r1 3
  int r1
  jmp r0
