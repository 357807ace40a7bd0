//! The printed form of a number.

/// The shortest digits that read back; with an exponent outside 10^-4 to 10^16.
pub fn format(number: f64) -> String {
    let scientific = format!("{number:e}");
    let Some((digits, exponent)) = scientific.split_once('e') else {
        return scientific.replace("inf", "Infinity");
    };
    match exponent.parse::<i32>() {
        Ok(exponent @ (..-4 | 17..)) => format!("{digits}E{exponent:+03}"),
        _ => number.to_string(),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_form_is_used_in_its_range() {
        let cases = [
            (-0.0, "-0"),
            (55.0, "55"),
            (0.0001, "0.0001"),
            (0.00001, "1E-05"),
            (1e16, "10000000000000000"),
            (1.5e21, "1.5E+21"),
            (1e100, "1E+100"),
            (f64::NEG_INFINITY, "-Infinity"),
            (f64::NAN, "NaN"),
        ];
        for (number, text) in cases {
            assert_eq!(super::format(number), text);
        }
    }
}
