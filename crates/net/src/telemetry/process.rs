//! The usual `process_*` metrics. The `prometheus` crate's own collector counts CPU time in whole seconds, which
//! hides the load of a gateway that is mostly idle.

use std::fmt::Write;
use std::fs;
use std::time::{SystemTime, UNIX_EPOCH};

/// `USER_HZ`, the unit of the times in `/proc` (proc_pid_stat(5)).
const TICKS_PER_SECOND: f64 = 100.0;

/// The metrics in the text exposition format. What `/proc` does not tell is left out.
pub fn render(started: SystemTime) -> String {
    let read = |file: &str| fs::read_to_string(format!("/proc/self/{file}")).unwrap_or_default();
    let status = read("status");
    let bytes = |key: &str| number_after(&status, key).map(|kibibytes| kibibytes * 1024.0);
    let open_files = fs::read_dir("/proc/self/fd").ok().map(|files| files.count() as f64);
    let start = started.duration_since(UNIX_EPOCH).ok().map(|since| since.as_secs_f64());
    let metrics = [
        ("cpu_seconds_total", "counter", "User and system CPU time.", cpu_seconds(&read("stat"))),
        ("max_fds", "gauge", "The limit on open descriptors.", number_after(&read("limits"), "Max open files")),
        ("open_fds", "gauge", "Open descriptors.", open_files),
        ("resident_memory_bytes", "gauge", "Resident memory.", bytes("VmRSS:")),
        ("start_time_seconds", "gauge", "When the process started, since the Unix epoch.", start),
        ("threads", "gauge", "Threads.", number_after(&status, "Threads:")),
        ("virtual_memory_bytes", "gauge", "Virtual memory.", bytes("VmSize:")),
    ];
    let mut text = String::new();
    for (name, kind, help, value) in metrics {
        if let Some(value) = value {
            _ = writeln!(text, "# HELP process_{name} {help}\n# TYPE process_{name} {kind}\nprocess_{name} {value}");
        }
    }
    text
}

/// The first number on the line that begins with `key`.
fn number_after(text: &str, key: &str) -> Option<f64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(key))?;
    rest.split_whitespace().next()?.parse().ok()
}

/// The sum of fields 14 and 15. Field 2, the program's name, may itself hold spaces and brackets.
fn cpu_seconds(stat: &str) -> Option<f64> {
    let (_, from_third) = stat.rsplit_once(')')?;
    let field = |number: usize| from_third.split_whitespace().nth(number - 3)?.parse::<f64>().ok();
    Some((field(14)? + field(15)?) / TICKS_PER_SECOND)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn cpu_time_keeps_its_fraction_whatever_the_program_is_called() {
        let stat = "812 (a) b (c) S 1 812 812 0 -1 4194560 950 0 0 0 107 18 5 5 20 0 2 0 4711 1000 200";
        assert_eq!(cpu_seconds(stat), Some(1.25));
        assert_eq!(cpu_seconds(""), None);
    }

    #[test]
    fn this_process_has_every_metric() {
        let text = render(UNIX_EPOCH + Duration::from_millis(1_700_000_000_500));
        let value = |name: &str| number_after(&text, &format!("process_{name} ")).unwrap();
        assert_eq!(value("start_time_seconds"), 1_700_000_000.5);
        assert!(value("cpu_seconds_total") >= 0.0 && value("threads") >= 1.0);
        assert!((3.0..=value("max_fds")).contains(&value("open_fds")));
        assert!((1e6..value("virtual_memory_bytes")).contains(&value("resident_memory_bytes")));
    }
}
