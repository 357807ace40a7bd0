; A hot loop that stores to the address in @target, which the benchmark defines in a second file.
  constant r62 1
  constant r1 400000000
  constant r2 @target
  load r2 r2
  constant r3 @loop
  constant r4 @again
@loop:
  add r0 r0 r1
  store r2 r0
  jmp r4
@beside:                      ; a word of data in the middle of the loop
  nop
@again:
  sub r1 r1 r62
  jnz r1 r3
