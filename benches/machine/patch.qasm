; A hot loop that rewrites one of its own words on every pass: the one that lies @target words
; after @instruction. The benchmark defines @target in a second file.
  constant r62 1
  constant r1 20000000
  constant r2 @target
  load r2 r2
  constant r3 @instruction
  add r2 r2 r3
  load r5 r2
  constant r3 @loop
@loop:
  and r4 r1 r62
  add r4 r4 r5
  store r2 r4
@instruction:
  add r0 r0 r0                ; its last operand alternates between r0 and r1
  constant r6 0
  add r0 r0 r6
  sub r1 r1 r62
  jnz r1 r3
