//! The time and the peak memory of loading an area map of a million rows, and the time of a look-up each way.

use std::fs::File;
use std::hint::black_box;
use std::io::{BufWriter, Result, Write};
use std::time::{Duration, Instant};

use fastrand::Rng;
use pws_iwf::internals::interwork::area_map::AreaMap;
use pws_iwf::internals::model::{EutraCell, NrCell, Plmn};

const ROWS: u64 = 1_000_000;
const LOOK_UPS: u32 = 100_000;
const PLMN: Plmn = Plmn([0x13, 0x40, 0x01]);

fn single(_: u64, rng: &mut Rng) -> String {
    format!("ecgi:310-410-{},ncgi:310-410-{}", rng.u32(..1 << 28), rng.u64(..1 << 36))
}

/// The ranges are of many lengths and in no order, and none overlaps another.
fn range(row: u64, rng: &mut Rng) -> String {
    let from = row * 7919 % ROWS * 256;
    let to = rng.u64(..1 << 35);
    let distance = rng.u64(..256) >> rng.u8(..8);
    format!("ecgi:310-410-{from}..{},ncgi:310-410-{to}..{}", from + distance, to + distance)
}

fn write(file: &File, pair: fn(u64, &mut Rng) -> String, is_utf16: bool) -> Result<()> {
    let mut rng = Rng::with_seed(1);
    let mut writer = BufWriter::new(file);
    let rows = (0..ROWS).map(|row| format!("{},\"site {row}\"\r\n", pair(row, &mut rng)));
    for line in std::iter::once("\u{feff}from,to,site\r\n".to_owned()).chain(rows) {
        let octets =
            if is_utf16 { line.encode_utf16().flat_map(u16::to_le_bytes).collect() } else { line.into_bytes() };
        writer.write_all(&octets)?;
    }
    writer.flush()
}

fn time_each(mut look_up: impl FnMut(&mut Rng) -> Option<usize>) -> Duration {
    let mut rng = Rng::with_seed(2);
    let started = Instant::now();
    for _ in 0..LOOK_UPS {
        black_box(look_up(&mut rng));
    }
    started.elapsed() / LOOK_UPS
}

fn main() -> Result<()> {
    for (name, is_range, is_utf16) in [("UTF-8", false, false), ("UTF-16", false, true), ("ranges", true, false)] {
        let file = tempfile::NamedTempFile::new()?;
        write(file.as_file(), if is_range { range } else { single }, is_utf16)?;

        let started = Instant::now();
        let map = AreaMap::read(File::open(&file)?).map_err(std::io::Error::other)?;
        let took = started.elapsed();
        let status = std::fs::read_to_string("/proc/self/status")?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or_default().trim();
        let forward = time_each(|rng| Some(map.cells(EutraCell::new(PLMN, rng.u32(..1 << 28))?).count()));
        let backward = time_each(|rng| Some(map.cells_into(NrCell::new(PLMN, rng.u64(..1 << 35))?).count()));
        let megabytes = file.as_file().metadata()?.len() / 1_000_000;
        println!("{ROWS} rows of {name}, {megabytes} MB, {} pairs: {took:.2?}, peak resident {peak}", map.pairs());
        println!("  a look-up takes {forward:.0?}, and in reverse {backward:.0?}");
    }
    Ok(())
}
