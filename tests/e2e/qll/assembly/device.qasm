@global::main:
constant r31 0x0403
constant r30 0x0002
store r31 r30
store r31 r30
constant r2 0x0003
constant r3 0x0403
constant r4 @out::main$1$
@out::main$1$:
load r1 r3
eq r1 r1 r2
jnz r1 r4
constant r31 0x0406
load r2 r31
mov r1 r0
mov r0 r2
jmp r1
@global::_init:
mov r1 r0
jmp r1
