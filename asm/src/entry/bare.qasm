; Starts a program that is alone on the machine. The result of `main` is the result of the run.
@_entrypoint:
  constant r63 0xFFFFF
  constant r62 1
  constant r0 @_after_init
  constant r1 @global::_init
  jmp r1
@_after_init:
  constant r0 @_after_main
  constant r1 @global::main
  jmp r1
@_after_main:
  halt
