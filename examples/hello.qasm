; Prints a greeting through the console peripheral, with no compiler and no library.
;
;     quinix run --target none examples/hello.qasm

data @greeting 'Hello from the QPU!\n'

  constant r62 1
  constant r1 @greeting       ; a string is its length and then its characters,
  constant r2 0x305           ; which is just how the console's size and buffer lie
  load r3 r1
  add r3 r3 r62
  constant r4 @copy
@copy:
  load r5 r1
  store r2 r5
  add r1 r1 r62
  add r2 r2 r62
  sub r3 r3 r62
  jnz r3 r4

  constant r1 0x303           ; storing 1 to the control word sends the text
  store r1 r62
  halt                        ; the exit status is r0, which is still 0
