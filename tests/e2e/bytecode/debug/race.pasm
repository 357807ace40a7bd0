.globals 1
.func main returns=1
    PUSH_I32 0
    NEW_ARRAY
    SET_GLOBAL 0
    PUSH_CONST "hare"
    SPAWN runner
    YIELD
    FRAME_SYNC
    PUSH_CONST 1.5
    BREAKPOINT
    RET
.end

.func runner params=1
    GET_GLOBAL 0
    GET_LOCAL 0
    ARRAY_PUSH
    RET
.end
