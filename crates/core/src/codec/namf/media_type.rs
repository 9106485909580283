//! The value of a Content-Type header (RFC 2045 5.1): any letter case, quoted strings and comments.

pub struct MediaType {
    /// Such as `multipart/related`, in lower case.
    pub essence: String,
    parameters: Vec<(String, String)>,
}

impl MediaType {
    pub fn parse(header: &str) -> Self {
        let mut fields = fields(header).into_iter();
        let essence = fields.next().unwrap_or_default().to_ascii_lowercase();
        let parameters =
            fields.filter_map(|field| field.split_once('=').map(|(name, value)| (name.into(), value.into())));
        Self { essence, parameters: parameters.collect() }
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters.iter().find(|entry| entry.0.eq_ignore_ascii_case(name)).map(|entry| entry.1.as_str())
    }
}

/// Splits at semicolons. Quotes are resolved; comments and white space outside quotes are dropped.
fn fields(header: &str) -> Vec<String> {
    let (mut fields, mut field) = (Vec::new(), String::new());
    let (mut quoted, mut comments) = (false, 0_usize);
    let mut characters = header.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' if quoted => field.extend(characters.next()),
            '\\' if comments > 0 => _ = characters.next(),
            '"' if comments == 0 => quoted = !quoted,
            _ if quoted => field.push(character),
            '(' => comments += 1,
            ')' if comments > 0 => comments -= 1,
            _ if comments > 0 || character.is_ascii_whitespace() => {}
            ';' => fields.push(std::mem::take(&mut field)),
            _ => field.push(character),
        }
    }
    fields.push(field);
    fields
}
