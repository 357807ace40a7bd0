@global::sum_of_even:
load r2 r63
add r31 r63 r62
load r1 r31
constant r31 @out::sum_of_even$6$
jz r1 r31
constant r31 0x0000
sub r3 r31 r1
add r5 r2 r1
constant r4 0x0000
constant r6 @out::sum_of_even$2$
constant r7 @out::sum_of_even$4$
@out::sum_of_even$2$:
add r1 r3 r5
load r2 r1
and r1 r2 r62
jnz r1 r7
add r4 r2 r4
@out::sum_of_even$4$:
add r3 r3 r62
jnz r3 r6
@out::sum_of_even$5$:
mov r1 r0
mov r0 r4
jmp r1
@out::sum_of_even$6$:
constant r4 0x0000
constant r31 @out::sum_of_even$5$
jmp r31
@global::_init:
mov r1 r0
jmp r1
