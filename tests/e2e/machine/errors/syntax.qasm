addd r1 r2 r3
mov r64 r0
constant r0 1e999f
data @greeting 'tab\there'
jmp @loop
