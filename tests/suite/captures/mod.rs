//! The reader of `decode` and `translate`, on captures that these tests make. `external::tshark` has the second opinion.

pub mod build;
pub mod cases;

use std::io::Read;

use pws_iwf::internals::tools::input;
use serde_json::Value;

use self::build::*;
use self::cases::{opening, two_messages};
use crate::common::process::{GATEWAY, finish};
use crate::common::{run, vector};

/// The messages, and the line that counts the rest.
pub fn read(file: &[u8]) -> Result<(Vec<Octets>, String), String> {
    read_stream(file)
}

fn read_stream(file: impl Read) -> Result<(Vec<Octets>, String), String> {
    let mut messages = Vec::new();
    let skipped = input::read(file, &mut |message| messages.push(message.octets))?;
    Ok((messages, skipped.to_string()))
}

/// A pipe that gives three octets at a time.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.by_ref().take(3).read(buffer)
    }
}

#[test]
fn every_message_is_found_once() {
    // `scripts/fuzz` starts from these.
    let seeds = std::env::var_os("PWS_FUZZ_SEEDS").map(std::path::PathBuf::from);
    for (number, case) in cases::all().into_iter().enumerate() {
        for found in [read(&case.file), read_stream(Trickle(&case.file))] {
            assert_eq!(found.map(|it| it.0), Ok(case.messages.clone()), "{}", case.name);
        }
        if let Some(folder) = seeds.as_ref().filter(|_| case.file.len() < 8192) {
            std::fs::write(folder.join(format!("case-{number}")), &case.file).unwrap();
        }
    }
}

#[test]
fn what_is_not_read_is_counted_by_cause() {
    let [a, b] = &two_messages();
    let good = frame(&data(WHOLE, 1, 24, a));
    let other = frame(&data(WHOLE, 2, 24, b));
    let body = n50_body("n2Information", &vector("nationwide", "ngap"));
    let request = |body: &[u8]| segments(1, &[opening(), post(1), http2(0, 1, 1, body)].concat(), 300);
    let nested = (0..40).fold(other[14..].to_vec(), |packet, _| ipv4(4, &packet));
    let mut too_long = data(WHOLE, 2, 24, b);
    too_long[3] += 40;
    for (frames, cause) in [
        (vec![good.clone()], "retransmissions and copies: 1"),
        (vec![other[..70].to_vec()], "cut short by the capture: 1"),
        (vec![frame(&too_long)], "malformed headers: 1"),
        (fragments(6, 132, &other[34..], 16)[1..3].to_vec(), "IP fragments of packets that are not whole: 2"),
        (fragments(4, 17, &udp(53, &[0; 40]), 16), "UDP that is neither SCTP nor a known tunnel: 3"),
        (vec![frame(&data(FIRST, 5, 24, a)), frame(&data(LAST, 7, 24, a))], "messages that are not whole: 2"),
        (vec![frame(&[11, 0, 0, 4])], "SCTP without data: 1"),
        (vec![ethernet(&ipv4(132, &sctp_to(36412, 1, &data(WHOLE, 1, 0, b))))], "not about warnings: 1"),
        (vec![ethernet(&ipv4(50, &[0; 40]))], "encrypted (IPsec): 1"),
        (vec![ethernet(&ipv4(17, &udp(51820, &[4; 40])))], "encrypted (WireGuard): 1"),
        (segments(1, &behind("1703030100", &[7; 256]), 200), "encrypted (TLS): 2"),
        (segments(1, b"GET / HTTP/1.1\r\n\r\n", 200), "TCP that is not HTTP/2: 1"),
        (request(b"{}"), "HTTP/2 without a PWS body: 1"),
        (request(&body)[..1].to_vec(), "parts of HTTP/2 bodies that are not whole: 1"),
        (request(&body[..250]), "N50 bodies that cannot be read: 2"),
        (vec![ethernet(&nested)], "nested too deeply: 1"),
        (vec![ethernet(&ipv4(1, &[0; 8]))], "IP protocol 1: 1"),
        (vec![ethernet_with("0806", &[0; 28])], "not IP: 1"),
    ] {
        let (messages, skipped) = read(&pcap(1, &[std::slice::from_ref(&good), &frames].concat())).unwrap();
        let count = format!("passed over {} of {} frames: ", frames.len(), frames.len() + 1);
        assert!(messages == [&a[..]] && skipped.starts_with(&count) && skipped.ends_with(cause), "{cause}: {skipped}");
    }
    assert!(read(&pcap(187, std::slice::from_ref(&good))).unwrap_err().ends_with("unknown link type 187: 1"));
    let file = pcap(1, &[good, other]);
    let packed = gzip(&file);
    for cut in [&file[..file.len() - 5], &packed[..packed.len() - 12]] {
        let (messages, skipped) = read(cut).unwrap();
        assert!(messages == [&a[..]] && skipped.ends_with("cut-off end of the file: 1"), "{skipped}");
    }
}

#[test]
fn a_lost_segment_costs_only_its_own_body() {
    let ngap = vector("nationwide", "ngap");
    let request = |stream: u32| [post(stream), http2(0, 1, stream, &n50_body("n2Information", &ngap))].concat();
    let mut frames = segments(1, &[opening(), request(1), request(3), request(5)].concat(), 200);
    frames.remove(1);
    let (messages, skipped) = read(&pcap(1, &frames)).unwrap();
    assert!(messages == [&ngap[..], &ngap] && skipped.contains("bodies that are not whole"), "{skipped}");
}

#[test]
fn a_cut_message_among_frames_or_under_a_log_line_is_still_shown() {
    let [a, b] = two_messages();
    let dump = |octets: &[u8]| -> String {
        let row =
            |(index, row): (usize, &[u8])| format!("{:04x}: {}\n", 16 * index, pws_iwf::internals::tools::hex(row));
        octets.chunks(16).enumerate().map(row).collect()
    };
    let text = format!("12:00:01 sent\n{}{}{}", dump(&a[..40]), dump(&frame(&data(WHOLE, 1, 24, &b))), dump(&a[..50]));
    assert_eq!(read(text.as_bytes()).unwrap().0, [&a[..40], &b, &a[..50]]);
}

#[test]
fn a_dump_is_read_whatever_its_radix_word_order_and_prompt() {
    let stop = crate::common::unhex("0001000f000002000500021112000b00023001");
    for text in [
        "00000000: 0f000100 00020000 11020005 000b0012  ................\n00000010:   013002                             .0.",
        "00000000: 0001 000f 0000 0200 0500 0211 1200 0b00  ................\n00000016: 0230 01                                  .0.",
        "$ xxd -p stop.bin\n0001000f000002000500021112000b00023001",
    ] {
        assert_eq!(read(text.as_bytes()).unwrap().0, [&stop[..]], "{text}");
    }
    assert!(read(b" 00 00 00\n*\n 01").unwrap_err().contains("again with -v"));
}

#[test]
fn a_file_that_is_not_read_is_named() {
    let tar = [&[b'a'; 257][..], b"ustar\x0000", &[0; 247]].concat();
    for (file, name) in [
        (behind("28b52ffd", &[0; 20]), "zstd"),
        (behind("fd377a585a00", &[0; 20]), "xz"),
        (b"BZh91AY&SY".to_vec(), "bzip2"),
        (behind("04224d18", &[0; 20]), "lz4"),
        (behind("504b0304", &[0; 20]), "zip archive"),
        (gzip(&tar), "tar archive"),
        (gzip(&gzip(b"00")), "gzip twice"),
        (gzip(&vec![0xff; 17 << 20].into_iter().chain([0]).rev().collect::<Vec<_>>()), "16 MiB"),
        (b"0000000 0000 0000\n*\nfffffff 0000\n".to_vec(), "16 MiB"),
        (behind("d4c3b2a1", &[0; 10]), "header is broken"),
    ] {
        let fault = read(&file).unwrap_err();
        assert!(fault.contains(name), "{name}: {fault}");
    }
}

#[test]
fn a_damaged_capture_causes_no_panic() {
    let mut rng = fastrand::Rng::with_seed(13);
    for case in cases::all().into_iter().filter(|case| case.file.len() < 4096) {
        for _ in 0..20 {
            let mut file = case.file.clone();
            let at = rng.usize(..file.len());
            file[at] = rng.u8(..);
            file.truncate(rng.usize(file.len() / 2..4 * file.len()));
            match read(&file) {
                Ok((messages, _)) => assert!(!messages.is_empty()),
                Err(fault) => assert!(!fault.is_empty()),
            }
        }
    }
}

#[test]
fn the_commands_show_n50_and_end_with_the_count() {
    run(async {
        let [a, _] = &two_messages();
        let body = n50_body("n2Information", &vector("nationwide", "ngap"));
        let mut frames = segments(1, &[post(1), http2(0, 1, 1, &body)].concat(), 9000);
        frames.extend([frame(&data(WHOLE, 1, 24, a)), ethernet_with("0806", &[0; 28])]);
        let decoded = finish(GATEWAY, &["decode", "--json", "-"], &pcap(1, &frames)).await;
        let json: Value = serde_json::from_str(decoded.out.lines().next().unwrap()).unwrap();
        assert_eq!(json["place"], "frame 1, 192.0.2.10:49153 > 192.0.2.1:7777");
        assert_eq!(json["n50"]["operation"], "NonUeN2MessageTransfer");
        assert_eq!(json["n50"]["json"]["n2Information"]["pwsInfo"]["messageIdentifier"], 4370);
        let translated = finish(GATEWAY, &["translate", "-"], &pcap(1, &frames)).await;
        for done in [decoded, translated] {
            assert!(done.is_success && done.err == "passed over 1 of 3 frames: not IP: 1\n", "{done:?}");
        }

        let without_part = String::from_utf8_lossy(&body).replace("Id: n2", "Id: n3");
        frames[0] = segments(1, &[post(1), http2(0, 1, 1, without_part.as_bytes())].concat(), 9000).remove(0);
        let broken = finish(GATEWAY, &["decode", "-"], &pcap(1, &frames)).await;
        assert!(
            broken.out.contains("N50 NonUeN2MessageTransfer: {") && broken.out.contains("the JSON names is missing")
        );
        assert_eq!(broken.err, "pws-iwf: broken messages: 1 of 2; passed over 1 of 3 frames: not IP: 1\n");
    });
}

#[test]
fn a_live_capture_is_shown_as_it_comes_and_in_bounded_memory() {
    use std::io::{BufRead, Write};
    use std::process::{Command, Stdio};

    let mut command = Command::new(GATEWAY);
    let mut child =
        command.args(["decode", "--json", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    let mut lines = std::io::BufReader::new(child.stdout.take().unwrap()).lines();
    pipe.write_all(&pcap(1, &[])).unwrap();
    // 240 MB of messages and bodies that never end.
    let filler = vec![b'-'; 60_000];
    for number in 0..2000 {
        let mut segment = tcp(1, 0x18, &http2(0, 0, 1, &filler));
        segment[..2].copy_from_slice(&(number as u16).to_be_bytes());
        let frames = [frame(&data(FIRST, 2 * number, 24, &filler)), ethernet(&ipv4(6, &segment))];
        pipe.write_all(&pcap(1, &frames)[24..]).unwrap();
    }
    pipe.write_all(&pcap(1, &[frame(&data(WHOLE, 1, 24, &two_messages()[0]))])[24..]).unwrap();
    assert!(lines.next().unwrap().unwrap().contains("frame 4001"));
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    let peak = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
    assert!(peak.split_whitespace().nth(1).unwrap().parse::<u32>().unwrap() < 150 << 10, "{peak}");
    drop(pipe);
    assert!(child.wait().unwrap().success());
}
