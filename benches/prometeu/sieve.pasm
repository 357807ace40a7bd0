; Array reads and writes: the sieve of Eratosthenes, repeated.
.func primes params=1 returns=1 locals=4    ; limit; composite, i, count, j
    GET_LOCAL 0
    PUSH_I32 1
    ADD
    NEW_ARRAY
    SET_LOCAL 1
    PUSH_I32 0
    SET_LOCAL 2
clear:
    GET_LOCAL 1
    GET_LOCAL 2
    PUSH_BOOL false
    ARRAY_SET
    GET_LOCAL 2
    PUSH_I32 1
    ADD
    SET_LOCAL 2
    GET_LOCAL 2
    GET_LOCAL 0
    LTE
    JMP_IF_TRUE clear

    PUSH_I32 0
    SET_LOCAL 3
    PUSH_I32 2
    SET_LOCAL 2
candidate:
    GET_LOCAL 1
    GET_LOCAL 2
    ARRAY_GET
    JMP_IF_TRUE next
    GET_LOCAL 3
    PUSH_I32 1
    ADD
    SET_LOCAL 3
    GET_LOCAL 2
    GET_LOCAL 2
    MUL
    SET_LOCAL 4
    JMP test
strike:
    GET_LOCAL 1
    GET_LOCAL 4
    PUSH_BOOL true
    ARRAY_SET
    GET_LOCAL 4
    GET_LOCAL 2
    ADD
    SET_LOCAL 4
test:
    GET_LOCAL 4
    GET_LOCAL 0
    LTE
    JMP_IF_TRUE strike
next:
    GET_LOCAL 2
    PUSH_I32 1
    ADD
    SET_LOCAL 2
    GET_LOCAL 2
    GET_LOCAL 0
    LTE
    JMP_IF_TRUE candidate
    GET_LOCAL 3
    RET
.end

.func main returns=1 locals=2               ; total, round
    PUSH_I32 0
    SET_LOCAL 0
    PUSH_I32 0
    SET_LOCAL 1
round:
    GET_LOCAL 0
    PUSH_I32 100000
    GET_LOCAL 1
    ADD
    CALL primes
    ADD
    SET_LOCAL 0
    FRAME_SYNC                              ; lets the round's array be collected
    GET_LOCAL 1
    PUSH_I32 1
    ADD
    SET_LOCAL 1
    GET_LOCAL 1
    PUSH_I32 200
    LT
    JMP_IF_TRUE round
    GET_LOCAL 0
    RET
.end
