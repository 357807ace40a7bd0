@global::main:
mov r1 r0
constant r2 0x0004
constant r3 0x0301
constant r4 @out::main$2$
constant r5 @out::main$1$
@out::main$1$:
load r0 r3
jnz r0 r4
sub r2 r2 r62
jnz r2 r5
constant r0 0x0000
jmp r1
@out::main$2$:
mov r0 r62
jmp r1
@global::_init:
mov r1 r0
jmp r1
