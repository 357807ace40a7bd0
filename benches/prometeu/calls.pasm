; Function calls: Fibonacci and Takeuchi.
.func fib params=1 returns=1
    GET_LOCAL 0
    PUSH_I32 1
    LTE
    JMP_IF_FALSE recurse
    GET_LOCAL 0
    RET
recurse:
    GET_LOCAL 0
    PUSH_I32 1
    SUB
    CALL fib
    GET_LOCAL 0
    PUSH_I32 2
    SUB
    CALL fib
    ADD
    RET
.end

.func tak params=3 returns=1        ; x, y, z
    GET_LOCAL 1
    GET_LOCAL 0
    GTE
    JMP_IF_FALSE recurse
    GET_LOCAL 2
    RET
recurse:
    GET_LOCAL 0
    PUSH_I32 1
    SUB
    GET_LOCAL 1
    GET_LOCAL 2
    CALL tak
    GET_LOCAL 1
    PUSH_I32 1
    SUB
    GET_LOCAL 2
    GET_LOCAL 0
    CALL tak
    GET_LOCAL 2
    PUSH_I32 1
    SUB
    GET_LOCAL 0
    GET_LOCAL 1
    CALL tak
    CALL tak
    RET
.end

.func main returns=1
    PUSH_I32 34
    CALL fib
    PUSH_I32 28
    PUSH_I32 20
    PUSH_I32 10
    CALL tak
    ADD
    RET
.end
