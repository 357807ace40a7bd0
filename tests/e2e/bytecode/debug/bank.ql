const FEE = 1

contract Bank:
    balances: mapping[address, uint64]
    log: Vec[str]

    fn pay(to: address, amount: uint64):
        self.balances[to] += amount - FEE
        self.log.push(f"paid {amount}")

fn main():
    let bank = Bank()
    let rich = address(7)
    let pay = |amount| bank.pay(rich, amount)
    println(transact(|| pay(0)))
    for amount in [5, 3]:
        pay(amount)
    println(bank.log)
    bank.pay(address(8), 0)
