# A token contract, and a driver that shows a failed transfer being undone.

event Transfer(from: address, to: address, amount: uint256)

contract Token:
    balances: mapping[address, uint256]

    @constructor
    fn create(supply: uint256):
        self.balances[msg.sender] = supply

    @external
    fn transfer(to: address, amount: uint256):
        self.balances[to] += amount
        emit Transfer(msg.sender, to, amount)
        self.balances[msg.sender] -= amount

fn main():
    let (token, bob) = (Token(1000e18), address(0xb0b))
    token.transfer(bob, 250e18)
    println(transact(|| token.transfer(bob, 800e18)))
    println(f"Bob has {token.balances[bob]}")
