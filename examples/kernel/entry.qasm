; The kernel's ways in. Each sets up the kernel's own stack, since a process's cannot be trusted,
; and calls a QLL function. When that returns, `int` 0 resumes whatever the save area then holds.

@boot:
  store r0 r0                 ; mem[0] = 0 masks interrupts; the kernel never runs with them on
  constant r63 0x80000
  constant r62 1
  constant r0 @initialised
  constant r1 @global::_init
  jmp r1
@initialised:
  constant r1 @global::main
  constant r2 @call
  jmp r2

@global::entry::timer:
  constant r1 @global::on_timer
  constant r2 @call
  jmp r2

@global::entry::fault:
  constant r1 @global::on_fault
  constant r2 @call
  jmp r2

@global::entry::system_call:
  constant r1 @global::on_system_call

@call:
  constant r63 0x80000
  constant r62 1
  constant r0 @resume
  jmp r1
@resume:
  constant r0 0
  int r0

@global::power_off:
  constant r0 0
  halt
