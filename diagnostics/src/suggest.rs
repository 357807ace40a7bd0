//! Guesses at what the author of a mistake meant.

/// The candidate most like `name`, if any is close enough to be a likely slip.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = (name.len() / 3).clamp(1, 4);
    let lower_case = name.to_lowercase();
    candidates
        .into_iter()
        .filter(|candidate| *candidate != name && candidate.len().abs_diff(name.len()) <= allowed)
        .map(|candidate| (strsim::osa_distance(&lower_case, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed && distance < name.len())
        .min()
        .map(|(_, candidate)| candidate)
}

/// Names a character that no token starts with. Those pasted from a word processor get their fix.
pub fn describe_stray_character(character: char) -> String {
    let code = format!("U+{:04X}", u32::from(character));
    match character {
        '“' | '”' | '„' => {
            format!("curly quote `{character}` ({code}); write a straight `\"`")
        }
        '‘' | '’' | '‚' => {
            format!("curly quote `{character}` ({code}); write a straight `'`")
        }
        '–' | '—' | '−' => format!("dash `{character}` ({code}); write `-`"),
        '\u{A0}' | '\u{202F}' | '\u{2007}' => {
            format!("no-break space ({code}); write a plain space")
        }
        '\u{200B}'..='\u{200F}' | '\u{FEFF}' => format!("invisible character ({code}); delete it"),
        _ if character.is_control() || character.is_whitespace() => format!("character {code}"),
        _ => format!("character `{character}`"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_close_names_are_suggested() {
        assert_eq!(nearest("cuont", ["total", "count"]), Some("count"));
        assert_eq!(nearest("cuont", ["total"]), None);
        assert_eq!(nearest("x", ["y"]), None);
    }
}
