.func main
again:
    PUSH_I32 2147483648
    SYSCALL console.printl
    CALL 0
    JMP agian
.end
