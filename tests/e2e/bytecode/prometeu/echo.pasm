; Prints the bytes of the input, and gives the screen's area.
.func main returns=1
next:
    SYSCALL input.read_byte
    DUP
    SYSCALL console.println
    PUSH_I32 -1
    NEQ
    JMP_IF_TRUE next
    SYSCALL display.size
    MUL
    RET
.end
