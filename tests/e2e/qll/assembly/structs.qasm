@global::twice:
constant r28 0x0002
add r28 r63 r28
load r4 r28
load r1 r63
add r29 r63 r62
load r3 r29
add r1 r1 r1
store r4 r1
add r2 r4 r62
add r1 r3 r3
store r2 r1
mov r1 r0
mov r0 r4
jmp r1
@global::_init:
mov r1 r0
jmp r1
