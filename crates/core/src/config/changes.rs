//! Which settings differ between two readings.

use std::collections::BTreeMap;

use super::Config;

impl Config {
    /// The keys whose values differ, such as `log.level`. A list of tables or an optional table counts as one key.
    pub fn changed_keys(&self, other: &Self) -> Vec<String> {
        let (own, other) = (self.values(), other.values());
        own.into_iter().filter(|(key, value)| other.get(key) != Some(value)).map(|(key, _)| key).collect()
    }

    /// Fields are named as their keys, so the derived `Debug` lists every setting, and no new one can be forgotten.
    fn values(&self) -> BTreeMap<String, String> {
        let (mut values, mut table, mut key) = (BTreeMap::<String, String>::new(), "", String::new());
        let text = format!("{self:#?}");
        for line in text.lines() {
            let content = line.trim_start();
            let is_name = |name: &&str| name.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_'));
            match (line.len() - content.len(), content.split_once(": ").map(|(name, _)| name).filter(is_name)) {
                (4, Some(name)) => (table, key) = (name, name.into()),
                (8, Some(name)) => key = format!("{table}.{name}"),
                _ => {}
            }
            values.entry(key.clone()).or_default().push_str(content);
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_changed_setting_is_named_and_a_default_spelled_out_is_no_change() {
        let new = "log.level = 'debug'\nsbc.port = 29168\nsbc.allow = ['10.0.0.0/8']\nn50.timeout = '1s'\n\
                   nrf.url = 'http://nrf'\n[[amf]]\nname = 'a'\nurl = 'http://a'";
        let (old, new) = (Config::default(), Config::from_toml(new).unwrap());
        assert_eq!(old.changed_keys(&new), ["amf", "log.level", "n50.timeout", "nrf", "sbc.allow"]);
        let in_force = old.with_reloadable(&new);
        assert_eq!(old.changed_keys(&in_force), ["amf", "log.level", "sbc.allow"]);
        assert_eq!(in_force.changed_keys(&new), ["n50.timeout", "nrf"]);
    }
}
