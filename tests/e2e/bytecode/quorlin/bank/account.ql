struct Account:
    balance: uint64

impl Account:
    fn withdraw(amount: uint64):
        self.balance -= amount
