@global::sum_of_even:
load r8 r63
add r31 r63 r62
load r1 r31
constant r31 @out::sum_of_even$18$
jz r1 r31
constant r31 0x0002
shr r6 r1 r31
constant r31 0x0003
and r7 r1 r31
constant r31 @out::sum_of_even$19$
jz r6 r31
constant r3 0x0000
constant r5 0x0000
constant r9 0x0002
constant r10 0x0003
constant r11 0x0004
constant r12 @out::sum_of_even$2$
constant r13 @out::sum_of_even$4$
constant r14 @out::sum_of_even$6$
constant r15 @out::sum_of_even$8$
constant r16 @out::sum_of_even$10$
@out::sum_of_even$2$:
add r4 r8 r5
load r2 r4
and r1 r2 r62
jnz r1 r13
add r3 r3 r2
@out::sum_of_even$4$:
add r1 r4 r62
load r2 r1
and r1 r2 r62
jnz r1 r14
add r3 r3 r2
@out::sum_of_even$6$:
add r1 r4 r9
load r2 r1
and r1 r2 r62
jnz r1 r15
add r3 r3 r2
@out::sum_of_even$8$:
add r1 r4 r10
load r2 r1
and r1 r2 r62
jnz r1 r16
add r3 r3 r2
@out::sum_of_even$10$:
add r5 r5 r11
sub r6 r6 r62
jnz r6 r12
constant r31 @out::sum_of_even$12$
jnz r7 r31
constant r31 @out::sum_of_even$16$
jmp r31
@out::sum_of_even$19$:
constant r3 0x0000
constant r5 0x0000
@out::sum_of_even$12$:
constant r4 @out::sum_of_even$13$
constant r6 @out::sum_of_even$15$
constant r9 @out::sum_of_even$16$
@out::sum_of_even$13$:
add r1 r8 r5
load r2 r1
and r1 r2 r62
jnz r1 r6
add r3 r3 r2
@out::sum_of_even$15$:
add r5 r5 r62
sub r7 r7 r62
jnz r7 r4
jmp r9
@out::sum_of_even$18$:
constant r3 0x0000
@out::sum_of_even$16$:
mov r1 r0
mov r0 r3
jmp r1
@global::_init:
mov r1 r0
jmp r1
