; Entry code that runs `main` under the page table that @base points to, which the benchmark defines in a second file.
  constant r62 1
  constant r1 0x603           ; the MMU
  constant r2 @base
  load r2 r2
  store r1 r2
  constant r1 3               ; the return from the built-in break handler turns it on
  int r1
  constant r63 0xFFFFF
  constant r0 @initialised
  constant r1 @global::_init
  jmp r1
@initialised:
  constant r0 @done
  constant r1 @global::main
  jmp r1
@done:
  halt
