.func main returns=1
    PUSH_I32 1
    ADD
    RET
.end
