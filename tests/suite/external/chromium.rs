use std::os::unix::fs::MetadataExt;

use tempfile::TempDir;

use crate::common::process::finish;
use crate::common::run;

/// The page as it stands after five seconds of the browser's virtual time.
pub async fn render(url: &str, more: &[&str]) -> String {
    let profile = TempDir::new().unwrap();
    let folder = format!("--user-data-dir={}", profile.path().display());
    let mut arguments =
        vec!["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", &folder];
    arguments.extend([
        "--disable-background-networking",
        "--disable-component-update",
        "--virtual-time-budget=5000",
        "--dump-dom",
    ]);
    arguments.extend((profile.path().metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
    finish("chromium", &[&arguments, more, &[url]].concat(), b"").await.out
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_is_one_page_with_a_map_that_prints() {
    run(crate::evidence::page::check_in_chromium());
}
