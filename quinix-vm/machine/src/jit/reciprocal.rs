//! Division by a known divisor, as a multiplication by its reciprocal.

/// A factor and a shift with `n * factor >> shift == n / divisor`, in 64 bits, for `n <= largest`.
pub fn narrow(divisor: u32, largest: u32) -> Option<(u64, u32)> {
    let (divisor, largest) = (u128::from(divisor), u128::from(largest));
    (0..64).find_map(|shift| {
        let factor = (1u128 << shift).div_ceil(divisor);
        let excess = factor * divisor - (1 << shift);
        (excess * largest < 1 << shift && factor * largest < 1 << 64)
            .then_some((factor as u64, shift))
    })
}

/// A factor with `n * factor >> 64 == n / divisor` for every word `n`. The divisor is at least 2.
pub fn wide(divisor: u32) -> u64 {
    u64::MAX / u64::from(divisor) + 1
}

/// A factor and a shift for the magnitude of `divisor`, which is not 0. The product is a little too
/// far from zero and the shift rounds down, so the quotient of a negative dividend is one too low.
pub fn signed(divisor: i32) -> (u64, u32) {
    let magnitude = u64::from(divisor.unsigned_abs());
    let shift = 31 + magnitude.next_power_of_two().ilog2();
    ((1 << shift) / magnitude + 1, shift)
}
