//! Writes CSV that is safe to open in a spreadsheet.

use std::fmt;

/// Somebody else's text as one field. A spreadsheet shows it, and runs no formula in it.
pub struct Text<'a>(pub &'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
        const SEPARATORS: [char; 3] = [',', ';', '\t'];
        let is_formula =
            |text: &str| text.trim_start_matches(|c: char| c.is_whitespace() || c == '"').starts_with(FORMULA);
        if !is_formula(self.0) && !self.0.contains(|c: char| c == '"' || c.is_control() || SEPARATORS.contains(&c)) {
            return f.write_str(self.0);
        }
        f.write_str("\"")?;
        // A spreadsheet that is set to semicolons does not see these quotes, and begins a field after each of them.
        for piece in self.0.split_inclusive([';', '\n']) {
            let is_shown = |c: char| c == '\n' || !c.is_control();
            let piece: String =
                piece.chars().filter(|c| *c != '\r').map(|c| if is_shown(c) { c } else { ' ' }).collect();
            write!(f, "{}{}", if is_formula(&piece) { "'" } else { "" }, piece.replace('"', "\"\""))?;
        }
        f.write_str("\"")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_field_begins_a_formula() {
        let fields = ["Åby", "a, \"b\"", "=1+1", "\t@x", "a;-2", "a\r\n+b"].map(|text| Text(text).to_string());
        assert_eq!(fields, ["Åby", "\"a, \"\"b\"\"\"", "\"'=1+1\"", "\"' @x\"", "\"a;'-2\"", "\"a\n'+b\""]);
    }
}
