//! The time and the peak memory of loading an area map of a million rows.

use std::fs::File;
use std::io::{BufWriter, Result, Write};
use std::time::Instant;

use pws_iwf::internals::interwork::area_map::AreaMap;

const ROWS: usize = 1_000_000;

fn main() -> Result<()> {
    for (name, is_utf16) in [("UTF-8", false), ("UTF-16", true)] {
        let (file, mut rng) = (tempfile::NamedTempFile::new()?, fastrand::Rng::with_seed(1));
        let mut writer = BufWriter::new(file.as_file());
        let rows = (0..ROWS).map(|row| {
            format!("ecgi:310-410-{},ncgi:310-410-{},\"site {row}\"\r\n", rng.u32(..1 << 28), rng.u64(..1 << 36))
        });
        for line in std::iter::once("\u{feff}from,to,site\r\n".to_owned()).chain(rows) {
            let octets =
                if is_utf16 { line.encode_utf16().flat_map(u16::to_le_bytes).collect() } else { line.into_bytes() };
            writer.write_all(&octets)?;
        }
        writer.flush()?;

        let started = Instant::now();
        let map = AreaMap::read(File::open(&file)?).map_err(std::io::Error::other)?;
        let (took, status) = (started.elapsed(), std::fs::read_to_string("/proc/self/status")?);
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or_default().trim();
        println!(
            "{} rows of {name}, {} MB: {took:.2?}, peak resident {peak}",
            map.pairs(),
            file.as_file().metadata()?.len() / 1_000_000
        );
    }
    Ok(())
}
