@global::size_below:
mov r15 r0
add r31 r63 r62
load r1 r31
load r3 r63
constant r31 @out::trap$Null$
jz r1 r31
load r2 r1
neq r0 r3 r2
constant r31 @out::size_below$2$
jz r0 r31
constant r4 0x0002
constant r5 @out::size_below$1$
constant r6 @out::trap$Null$
@out::size_below$1$:
lt r0 r3 r2
sub r0 r4 r0
add r0 r1 r0
load r1 r0
jz r1 r6
load r2 r1
neq r0 r3 r2
jnz r0 r5
@out::size_below$2$:
constant r2 0x0000
constant r31 @out::size$
constant r0 @out::size_below$back1$
jmp r31
@out::size_below$back1$:
mov r0 r1
mov r1 r15
jmp r1
@global::_init:
mov r1 r0
jmp r1
@out::size$:
constant r6 0x0002
constant r7 @out::size$0$
constant r8 @out::size$10$
constant r9 @out::size$3$
constant r10 @out::size$7$
constant r11 @out::size$2$
constant r12 0x0003
constant r13 @out::size$8$
constant r14 @out::size$1$
@out::size$0$:
mov r3 r1
mov r1 r2
jz r3 r13
sub r63 r63 r12
store r63 r0
jmp r14
@out::size$10$:
mov r3 r4
@out::size$2$:
add r2 r3 r6
load r4 r2
add r2 r3 r62
load r3 r2
add r2 r1 r62
mov r1 r3
add r31 r63 r62
store r31 r4
constant r0 @out::size$back1$
jmp r7
@out::size$back1$:
add r31 r63 r62
load r4 r31
jnz r4 r8
add r31 r63 r6
load r5 r31
@out::size$3$:
jz r5 r10
mov r3 r5
@out::size$1$:
add r2 r3 r6
load r5 r2
add r2 r3 r62
load r3 r2
add r1 r1 r62
jz r3 r9
add r31 r63 r6
store r31 r5
jmp r11
@out::size$7$:
load r0 r63
add r63 r63 r12
jmp r0
@out::size$8$:
jmp r0
@out::trap$Null$:
mov r28 r0
constant r0 0xe0000000
halt
