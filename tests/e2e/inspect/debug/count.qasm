; Counts to three, in a subroutine.
  constant r1 @counter
  constant r2 3
@again:
  constant r0 @back
  constant r3 @bump
  jmp r3
@back:
  lt r5 r4 r2
  constant r3 @again
  jnz r5 r3
  mov r0 r4
  halt
@bump:
  load r4 r1
  constant r5 1
  add r4 r4 r5
  store r1 r4
  jmp r0
data @counter 0
