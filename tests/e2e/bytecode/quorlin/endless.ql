fn down(n: uint32):
    return down(n + 1)

println(transact(|| down(0)))
