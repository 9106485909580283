//! From a TOML or YAML file and `PWS_IWF__SECTION__KEY` variables to the settings.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use config::{File, FileFormat};
use serde_json::{Value, json};

use super::{Audit, Config};

const PREFIX: &str = "PWS_IWF__";
/// In a variable, the items of these are set off by commas.
const LISTS: &[&str] = &[
    "urls",
    "urgent",
    "sbc.listen",
    "sbc.allow",
    "rats",
    "addresses",
    "tais",
    "plmns",
    "snssais",
    "scp",
    "message_ids",
    "_service",
];

impl Config {
    pub fn read(path: &Path, variables: impl Iterator<Item = (OsString, OsString)>) -> Result<Self, String> {
        Self::from_written(Self::written(path, variables)?, path)
    }

    /// The file with the variables laid over it, before any value is parsed.
    pub(super) fn written(path: &Path, variables: impl Iterator<Item = (OsString, OsString)>) -> Result<Value, String> {
        let octets = std::fs::read(path).map_err(|error| error.to_string())?;
        let (text, ..) = encoding_rs::UTF_8.decode(&octets);
        let is_yaml =
            path.extension().is_some_and(|it| it.eq_ignore_ascii_case("yaml") || it.eq_ignore_ascii_case("yml"));
        let mut tree = parse(&text, if is_yaml { FileFormat::Yaml } else { FileFormat::Toml })?;
        let mut variables: Vec<_> =
            variables.filter_map(|(name, value)| Some((name.into_string().ok()?, value))).collect();
        variables.sort_by_key(|(name, _)| (name.len(), name.clone()));
        for (name, value) in variables {
            if let Some(key) = name.strip_prefix(PREFIX) {
                let key = key.to_ascii_lowercase().replace("__", ".");
                set(&mut tree, &key, &value.to_string_lossy()).ok_or(format!("{name}: there is no setting `{key}`"))?;
            }
        }
        Ok(tree)
    }

    /// Paths in the settings count from the folder of the file at `path`.
    pub(super) fn from_written(tree: Value, path: &Path) -> Result<Self, String> {
        let mut config = Self::from_tree(tree)?;
        let (tls, folder) = (&mut config.tls, path.parent().unwrap_or(Path::new("")));
        let maps = config.cbc.iter_mut().map(|cbc| &mut cbc.legacy.area_map);
        let tables = maps.chain([&mut config.legacy.area_map, &mut config.network.inventory]);
        for file in tables.chain([&mut tls.ca, &mut tls.cert, &mut tls.key]).flatten() {
            *file = folder.join(&*file);
        }
        config.admin.socket = config.admin.socket.map(|socket| folder.join(socket));
        if let Some(file) = config.audit.path.as_mut().filter(|file| *file != Path::new(Audit::STANDARD_OUTPUT)) {
            *file = folder.join(&*file);
        }
        Ok(config)
    }

    /// `admin.socket` alone, so that a fault in another setting cannot keep the operator from the gateway.
    pub fn socket_in(path: &Path) -> Result<Option<PathBuf>, String> {
        let tree = Self::written(path, std::env::vars_os()).map_err(|fault| format!("{}: {fault}", path.display()))?;
        Ok(tree["admin"]["socket"].as_str().map(|socket| path.with_file_name("").join(socket)))
    }

    pub fn from_toml(text: &str) -> Result<Self, String> {
        Self::from_tree(parse(text, FileFormat::Toml)?)
    }

    fn from_tree(tree: Value) -> Result<Self, String> {
        serde_path_to_error::deserialize(tree).map_err(|error| {
            let key = error.path().to_string();
            match unsupported(&key) {
                Some(feature) => format!("{key}: {feature}"),
                None => one_line(&error.to_string()).replace("field", "key"),
            }
        })
    }
}

/// Why there is no such key, if it asks for a feature that other network functions have.
fn unsupported(key: &str) -> Option<&'static str> {
    key.split(['.', '_', '-']).find_map(|word| match word {
        "snpn" | "snpns" | "nid" => Some("an SNPN is not supported, as SBc-AP cannot carry a NID"),
        "cca" | "assertion" | "assertions" => Some("client credentials assertions are not supported"),
        "delegated" => Some("delegated discovery is not supported: list the AMFs, or let an [nrf] discover them"),
        _ => None,
    })
}

fn one_line(text: &str) -> String {
    text.split_whitespace().filter(|word| !word.chars().all(|c| "|^".contains(c))).collect::<Vec<_>>().join(" ")
}

fn parse(text: &str, format: FileFormat) -> Result<Value, String> {
    let source = config::Config::builder().add_source(File::from_str(text, format)).build();
    let mut tree = source.and_then(config::Config::try_deserialize).map_err(|error| one_line(&error.to_string()))?;
    drop_nulls(&mut tree);
    Ok(tree)
}

/// In YAML, a key with nothing after it is as good as absent.
fn drop_nulls(tree: &mut Value) {
    match tree {
        Value::Object(members) => members.retain(|_, member| {
            drop_nulls(member);
            !member.is_null()
        }),
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

/// A number in a key picks an entry of a list of tables, or adds the next one.
fn set(mut tree: &mut Value, key: &str, text: &str) -> Option<()> {
    for segment in key.split('.') {
        let index = segment.parse::<usize>().ok();
        if tree.is_null() {
            *tree = if index.is_some() { json!([]) } else { json!({}) };
        }
        tree = match (tree, index) {
            (Value::Object(members), None) => members.entry(segment).or_insert(Value::Null),
            (Value::Array(items), Some(index)) => {
                items.resize(items.len() + usize::from(index == items.len()), Value::Null);
                items.get_mut(index)?
            }
            _ => return None,
        };
    }
    *tree = match serde_json::from_str(text) {
        Ok(literal) if !key.ends_with(".name") => literal,
        _ if LISTS.iter().any(|list| key.ends_with(list)) => text.split(',').map(str::trim).collect(),
        _ => text.into(),
    };
    Some(())
}
