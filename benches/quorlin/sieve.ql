# Vector reads and writes: the sieve of Eratosthenes, repeated.
fn primes(limit: uint32) -> uint32:
    let composite = bytes(limit + 1)
    let i = 0
    while i <= limit:
        composite[i] = false
        i += 1
    let count = 0
    i = 2
    while i <= limit:
        if not composite[i]:
            count += 1
            let j = i * i
            while j <= limit:
                composite[j] = true
                j += i
        i += 1
    return count

fn main():
    let total = 0
    for round in range(200):
        total += primes(100000 + round)
    return total
