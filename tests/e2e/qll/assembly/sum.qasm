@global::sum_of_even:
load r2 r63
add r28 r63 r62
load r1 r28
constant r29 @out::sum_of_even$8$
jz r1 r29
constant r30 0x0000
sub r4 r30 r1
add r3 r2 r1
constant r5 0x0000
constant r6 @out::sum_of_even$2$
constant r7 @out::sum_of_even$5$
@out::sum_of_even$2$:
add r1 r4 r3
load r2 r1
and r1 r2 r62
jnz r1 r7
add r5 r2 r5
@out::sum_of_even$5$:
add r4 r4 r62
jnz r4 r6
@out::sum_of_even$9$:
mov r1 r0
mov r0 r5
jmp r1
@out::sum_of_even$8$:
constant r5 0x0000
constant r30 @out::sum_of_even$9$
jmp r30
@global::_init:
mov r1 r0
jmp r1
