.func main
    PUSH_CONST "before"
    SYSCALL console.println
    PUSH_I32 0
    CALL invert
    POP
    RET
.end

.func invert params=1 returns=1
    PUSH_I32 1
    GET_LOCAL 0
    DIV
    RET
.end
