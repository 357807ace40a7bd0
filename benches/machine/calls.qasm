; A million system calls under the page table that @base points to, which the benchmark defines in a second file.
; Each does a little work on both sides.
  constant r62 1
  constant r1 0x603           ; the MMU
  constant r2 @base
  load r2 r2
  store r1 r2
  constant r1 0x48            ; the vector of interrupt 3
  constant r2 @handler
  store r1 r2
  constant r1 1000000
  constant r2 3
  constant r3 @call
  constant r4 @work
@call:
  constant r5 20
@work:
  add r0 r0 r5
  sub r5 r5 r62
  jnz r5 r4
  int r2
  sub r1 r1 r62
  jnz r1 r3
  halt

@handler:
  constant r1 2               ; the saved r0
  load r2 r1
  add r2 r2 r2
  store r1 r2
  constant r1 0
  int r1
