from bank.account import Account

fn main():
    let account = Account(5)
    for amount in [2, 4]:
        account.withdraw(amount)
        println(account)
