; Starts a process. The kernel gives it a stack in r63, and its arguments as r33 words at r32.
@_entrypoint:
  constant r62 1
  constant r0 @_after_init
  constant r1 @global::_init
  jmp r1
@_after_init:
  sub r63 r63 r62             ; the slice of arguments: capacity, length, pointer
  store r63 r33
  sub r63 r63 r62
  store r63 r33
  sub r63 r63 r62
  store r63 r32
  constant r0 @_after_main
  constant r1 @global::main
  jmp r1
@_after_main:
  constant r1 3
  add r63 r63 r1
  mov r1 r0
  constant r0 0               ; EXIT
  constant r2 0x80
  int r2
  halt

; System calls. The stack holds the last argument on top and the call's number at the bottom.
; Each stub takes one argument and falls into the next, with r4 walking up the stack.
@global::lib::support::syscall3:
  load r3 r63
  add r4 r63 r62
@_syscall_second$:
  load r2 r4
  add r4 r4 r62
@_syscall_first$:
  load r1 r4
  add r4 r4 r62
@_syscall_number$:
  sub r63 r63 r62             ; r0 to r4 are all needed, so the return address goes on the stack
  store r63 r0
  load r0 r4
  constant r4 0x80
  int r4
  load r4 r63
  add r63 r63 r62
  jmp r4

@global::lib::support::syscall2:
  mov r4 r63
  constant r1 @_syscall_second$
  jmp r1

@global::lib::support::syscall1:
  mov r4 r63
  constant r1 @_syscall_first$
  jmp r1

@global::lib::support::syscall:
  mov r4 r63
  constant r1 @_syscall_number$
  jmp r1

@global::lib::support::debugger:
  constant r1 3
  int r1
  jmp r0
