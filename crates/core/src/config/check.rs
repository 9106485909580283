//! Catches settings that parse but make no sense.

use std::time::Duration;

use super::Config;
use crate::model::Rat;
use crate::model::{Url, is_fqdn};

/// A result indication with one cell fits in this.
const MIN_INDICATION: usize = 100;
/// What TS 23.041 9.4.1.2.2 gives to ETWS, CMAS and their successors.
pub(super) const WARNING_IDENTIFIERS: std::ops::RangeInclusive<u16> = 4352..=6399;

fn require(holds: bool, key: &str, rule: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(format!("{key}: {rule}")) }
}

fn within(key: &str, value: Duration, least: Duration, most: Duration) -> Result<(), String> {
    let rule = format!("must be from {} to {}", humantime::format_duration(least), humantime::format_duration(most));
    require((least..=most).contains(&value), key, &rule)
}

fn first_repeat<T, K: PartialEq>(items: &[T], key: impl Fn(&T) -> K) -> Option<usize> {
    (0..items.len()).find(|&index| items[..index].iter().any(|earlier| key(earlier) == key(&items[index])))
}

fn check_rats(key: &str, rats: &[Rat]) -> Result<(), String> {
    require(
        !rats.is_empty() && first_repeat(rats, |rat| *rat).is_none(),
        key,
        "must list NR, E-UTRA or both, each once",
    )
}

fn check_indication_size(key: &str, size: usize) -> Result<(), String> {
    require(size >= MIN_INDICATION, key, &format!("must be at least {MIN_INDICATION}"))
}

fn check_names<T>(table: &str, entries: &[T], name: impl Fn(&T) -> String) -> Result<(), String> {
    for (index, name) in entries.iter().map(&name).enumerate() {
        let is_plain = (1..=64).contains(&name.chars().count()) && !name.chars().any(char::is_control);
        require(is_plain, &format!("{table}[{index}].name"), "must be 1 to 64 printable characters")?;
    }
    first_repeat(entries, name)
        .map_or(Ok(()), |index| Err(format!("{table}[{index}].name: an earlier entry has this name")))
}

const MILLISECOND: Duration = Duration::from_millis(1);
const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(3600);

impl Config {
    pub(super) fn check(&self) -> Result<(), String> {
        self.check_sbc()?;
        self.check_cbcs()?;
        self.check_n50()?;
        self.check_peers()?;
        self.check_evidence()?;
        self.check_tls()
    }

    /// What running needs, and `translate` does not.
    pub fn check_has_amfs(&self) -> Result<(), String> {
        let has_amfs = !self.amf.is_empty() || self.nrf.as_ref().is_some_and(|nrf| nrf.discover);
        let rule = "list at least one [[amf]], or let an [nrf] discover them";
        let no_delegation = format!("{rule}; delegated discovery by an SCP is not supported");
        require(has_amfs, "amf", if self.n50.scp.is_empty() { rule } else { &no_delegation })
    }

    fn check_sbc(&self) -> Result<(), String> {
        let sbc = &self.sbc;
        require(!sbc.listen.is_empty(), "sbc.listen", "must list an address")?;
        require(first_repeat(&sbc.listen, |address| *address).is_none(), "sbc.listen", "lists an address twice")?;
        let is_alone = sbc.listen.len() == 1 || !sbc.listen.iter().any(|address| address.is_unspecified());
        require(is_alone, "sbc.listen", "a wildcard address must stand alone; \"::\" takes IPv4 too")?;
        require(!sbc.allow.is_empty(), "sbc.allow", "is empty, so no CBC could connect")?;
        require(sbc.dscp < 64, "sbc.dscp", "must be 0 to 63")?;
        require(sbc.streams != Some(0), "sbc.streams", "must be at least 1")?;
        require(sbc.mtu.is_none_or(|mtu| (576..=9216).contains(&mtu)), "sbc.mtu", "must be from 576 to 9216")?;
        check_indication_size("sbc.max_indication_bytes", sbc.max_indication_bytes)?;
        within("sbc.hold_for", sbc.hold_for, Duration::ZERO, 24 * HOUR)?;
        within("sbc.heartbeat", sbc.heartbeat, 10 * MILLISECOND, HOUR)?;
        within("sbc.rto_max", sbc.rto_max, MILLISECOND, HOUR)?;
        within("sbc.rto_min", sbc.rto_min, MILLISECOND, sbc.rto_max)?;
        within("sbc.rto_initial", sbc.rto_initial, sbc.rto_min, sbc.rto_max)?;
        require(sbc.max_retransmissions > 0, "sbc.max_retransmissions", "must be at least 1")?;
        require(sbc.path_max_retransmissions > 0, "sbc.path_max_retransmissions", "must be at least 1")?;
        check_rats("legacy.rats", &self.legacy.rats)
    }

    fn check_cbcs(&self) -> Result<(), String> {
        check_names("cbc", &self.cbc, |cbc| cbc.name.clone())?;
        for (index, cbc) in self.cbc.iter().enumerate() {
            let key = |name: &str| format!("cbc[{index}].{name}");
            require(cbc.name != super::UNNAMED_CBC, &key("name"), "this name stands for all CBCs without an entry")?;
            require(!cbc.addresses.is_empty(), &key("addresses"), "must list an address")?;
            let earlier = || self.cbc[..index].iter().flat_map(|earlier| &earlier.addresses);
            let is_shared = cbc.addresses.iter().any(|own| earlier().any(|other| other.trunc() == own.trunc()));
            require(!is_shared, &key("addresses"), "an earlier entry has one of these")?;
            let is_said_twice = cbc.indications.is_some() && cbc.legacy.indications.is_some();
            require(!is_said_twice, &key("indications"), "is the same setting as `legacy.indications`: set one")?;
            cbc.legacy.rats.iter().try_for_each(|rats| check_rats(&key("legacy.rats"), rats))?;
            cbc.max_indication_bytes
                .iter()
                .try_for_each(|&size| check_indication_size(&key("max_indication_bytes"), size))?;
        }
        Ok(())
    }

    fn check_n50(&self) -> Result<(), String> {
        let n50 = &self.n50;
        within("n50.timeout", n50.timeout, 30 * MILLISECOND, 10 * MINUTE)?;
        within("n50.redeliver_for", n50.redeliver_for, Duration::ZERO, HOUR)?;
        within("n50.redeliver_stops_for", n50.redeliver_stops_for, Duration::ZERO, 24 * HOUR)?;
        within("n50.drain_for", n50.drain_for, Duration::ZERO, HOUR)?;
        within("n50.resubscribe_every", n50.resubscribe_every, 200 * MILLISECOND, 24 * HOUR)?;
        within("n50.ping_every", n50.ping_every, MINUTE, 24 * HOUR)?;
        // A page of text and its IEs.
        require(n50.max_ngap_bytes.is_none_or(|bytes| bytes >= 256), "n50.max_ngap_bytes", "must be at least 256")?;
        let is_type = !n50.nf_type.is_empty() && n50.nf_type.bytes().all(|c| c.is_ascii_alphanumeric() || c == b'_');
        require(is_type, "n50.nf_type", "must be an NF type such as CBCF")?;
        let is_reachable = n50.callback_url.is_some() || !n50.listen.ip().is_unspecified();
        require(
            is_reachable,
            "n50.callback_url",
            "must be set, as `n50.listen` is a wildcard that no AMF can send to",
        )?;
        let is_in_clear = n50.tls && n50.callback_url.as_ref().is_some_and(|url| !url.origin.is_tls);
        require(!is_in_clear, "n50.callback_url", "must be https, as `n50.tls` is set")?;
        require(
            n50.listen != self.admin.listen || n50.listen.port() == 0,
            "admin.listen",
            "is the same as `n50.listen`",
        )
    }

    fn check_peers(&self) -> Result<(), String> {
        check_names("amf", &self.amf, |amf| amf.name.clone())?;
        let mut urls: Vec<(String, &Url, bool)> = Vec::new();
        for (index, amf) in self.amf.iter().enumerate() {
            for (place, url) in amf.roots().enumerate() {
                let key = format!("amf[{index}].{}", if place == 0 { "url" } else { "urls" });
                require(urls.iter().all(|earlier| earlier.1 != url), &key, "an earlier entry has this URL")?;
                urls.push((key, url, self.n50.scp.is_empty()));
            }
        }
        if let Some(index) = first_repeat(&self.amf, |amf| amf.nf_id.ok_or(amf.name.clone())) {
            return Err(format!("amf[{index}].nf_id: an earlier entry has this id"));
        }
        if let Some(nrf) = &self.nrf {
            urls.push(("nrf.url".into(), &nrf.url, true));
            urls.extend(nrf.urls.iter().map(|url| ("nrf.urls".into(), url, true)));
            require(nrf.fqdn.as_deref().is_none_or(is_fqdn), "nrf.fqdn", "must be a name such as iwf.example.org")?;
        }
        urls.extend(self.n50.scp.iter().map(|scp| ("n50.scp".into(), scp, true)));
        for (key, url, is_dialled) in urls {
            let is_root = !url.path.contains('?') && !url.path.contains("/namf-comm") && !url.path.contains("/nnrf-");
            require(is_root, &key, "must be the apiRoot alone, with no service path or query")?;
            let lacks_ca = url.origin.is_tls && is_dialled && self.tls.ca.is_none();
            require(!lacks_ca, "tls.ca", &format!("must be set, as `{key}` is https"))?;
        }
        self.nrf.iter().try_for_each(|nrf| within("nrf.discover_every", nrf.discover_every, 100 * MILLISECOND, HOUR))
    }

    fn check_evidence(&self) -> Result<(), String> {
        require(
            (0.0..=1.0).contains(&self.results.min_share),
            "results.min_share",
            "must be from 0 to 1, such as 0.95",
        )?;
        within("results.wait", self.results.wait, 10 * MILLISECOND, HOUR)?;
        if let Some(every) = self.roll_call.every {
            within("roll_call.every", every, 100 * MILLISECOND, 7 * 24 * HOUR)?;
        }
        within("roll_call.forget_after", self.roll_call.forget_after, 100 * MILLISECOND, 366 * 24 * HOUR)?;
        let is_for_warnings = WARNING_IDENTIFIERS.contains(&self.roll_call.message_id);
        require(!is_for_warnings, "roll_call.message_id", "4352 to 6399 are for public warnings; take 40960 to 45055")
    }

    fn check_tls(&self) -> Result<(), String> {
        let tls = &self.tls;
        require(tls.cert.is_none() || tls.key.is_some(), "tls.key", "must be set with `tls.cert`")?;
        require(tls.key.is_none() || tls.cert.is_some(), "tls.cert", "must be set with `tls.key`")?;
        require(!self.n50.tls || tls.cert.is_some(), "tls.cert", "must be set, as `n50.tls` is")?;
        require(
            tls.verify_clients != Some(true) || tls.ca.is_some(),
            "tls.ca",
            "must be set, as `tls.verify_clients` is",
        )
    }
}
