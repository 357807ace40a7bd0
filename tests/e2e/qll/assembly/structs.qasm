@global::twice:
constant r31 0x0002
add r31 r63 r31
load r3 r31
load r1 r63
add r31 r63 r62
load r2 r31
add r1 r1 r1
add r2 r2 r2
store r3 r1
add r1 r3 r62
store r1 r2
mov r1 r0
mov r0 r3
jmp r1
@global::_init:
mov r1 r0
jmp r1
