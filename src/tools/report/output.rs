//! The files that the report writes. None of them may be one that it reads.

use std::fs::{File, Metadata};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::record;

/// The same through any link or spelling. `None` for what cannot be overwritten, such as a device.
fn identity(path: &Path) -> Option<(u64, u64)> {
    let path = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
    path.metadata().ok().filter(Metadata::is_file).map(|file| (file.dev(), file.ino()))
}

/// Each output goes with its option.
pub fn check<'a>(outputs: &[(&str, Option<&Path>)], inputs: impl Iterator<Item = &'a PathBuf>) -> Result<(), String> {
    let inputs: Vec<_> = inputs.filter_map(|path| identity(path)).collect();
    let outputs: Vec<_> = outputs.iter().filter_map(|(option, path)| Some((option, (*path)?))).collect();
    for (index, (option, path)) in outputs.iter().enumerate() {
        let what = match identity(path) {
            // `report --html *.jsonl` is a slip that would destroy evidence.
            _ if record::is_record(path) => "an audit record",
            Some(own) if inputs.contains(&own) => "an input",
            _ if outputs[..index].iter().any(|(_, other)| other == path) => "the other output",
            _ => continue,
        };
        return Err(format!("{option} {}: this is {what}, and is not overwritten", path.display()));
    }
    Ok(())
}

pub fn write(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<(), String> {
    let written = File::create(path).map(BufWriter::new).and_then(|mut out| fill(&mut out).and_then(|()| out.flush()));
    written.map_err(|error| format!("{}: {error}", path.display()))
}
