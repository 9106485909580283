//! `decode` finds what tshark finds, and reads the dumps that the real tools print.

use std::process::Command;

use tempfile::TempDir;

use crate::captures::build::*;
use crate::captures::cases::{self, two_messages};
use crate::captures::read;

/// What a shell command prints, in a folder where `file` is called `f`.
fn output(command: &str, file: &[u8]) -> Vec<u8> {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("f"), file).unwrap();
    let output = Command::new("sh").args(["-c", command]).current_dir(&folder).output().unwrap();
    assert!(output.status.success(), "{command}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

const TSHARK: &str = "tshark -r f -o sctp.reassembly:TRUE -o sctp.tsn_analysis:TRUE \
                      -o tcp.reassemble_out_of_order:TRUE -d tcp.port==7777,http2 -d udp.port==8472,vxlan";

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_the_same_procedures_in_each_capture() {
    let mut differences = Vec::new();
    for case in cases::all().into_iter().filter(|case| case.unlike_tshark.is_none()) {
        let fields = output(&format!("{TSHARK} -T fields -e sbc-ap.procedureCode -e ngap.procedureCode"), &case.file);
        let fields = String::from_utf8(fields).unwrap();
        let theirs: Vec<u8> = fields.split([',', '\t', '\n']).filter_map(|code| code.parse().ok()).collect();
        let ours: Vec<u8> = read(&case.file).unwrap().0.iter().map(|message| message[1]).collect();
        if ours != theirs {
            differences.push(format!("{}: {ours:?}, and tshark has {theirs:?}", case.name));
        }
    }
    assert!(differences.is_empty(), "{differences:#?}");
}

#[test]
#[ignore = "needs tshark and tcpdump"]
fn dumps_and_exports_of_whole_captures_are_read() {
    let [a, b] = two_messages();
    let arp = ethernet_with("0806 0001 0800 0604 0001", &[1; 20]);
    let mut frames = vec![arp, frame(&data(FIRST, 1, 24, &a[..40])), frame(&data(LAST, 2, 24, &a[40..]))];
    frames.extend([ethernet_with("88cc", &[0; 46]), ethernet(&ipv6(132, &sctp(&data(WHOLE, 3, 24, &b))))]);
    let tshark = [
        "-x",
        "-P -x",
        "-V -x",
        "--hexdump frames --hexdump noascii",
        "--hexdump delimit",
        "-F pcapng -w -",
        "-F modpcap -w -",
        "-U 'OSI layer 3' -w -",
    ];
    let tcpdump = ["-x", "-xx", "-X", "-XX", "-t -e -vv -XX"];
    let commands = [
        tshark.map(|flags| format!("{TSHARK} {flags}")).to_vec(),
        tcpdump.map(|flags| format!("tcpdump -n -r - {flags} <f")).to_vec(),
        vec![format!("{TSHARK} -U IP -w -"), "xxd f".into(), "xxd -p f".into()],
    ];
    for command in commands.concat() {
        let found = read(&output(&command, &pcap(1, &frames)));
        assert!(found.as_ref().is_ok_and(|found| found.0 == [&a[..], &b]), "{command}: {found:x?}");
    }
    for name in ["VXLAN", "Geneve", "SCTP in UDP", "HTTP/2 in small segments", "HTTP/2 in VXLAN"] {
        let case = cases::all().into_iter().find(|case| case.name == name).unwrap();
        let exported = output("tshark -r f -U 'OSI layer 4' -w -", &case.file);
        assert_eq!(read(&exported).map(|found| found.0), Ok(case.messages), "{name}");
    }
    // The last frame of a message, pasted alone, has the whole of it under a title.
    let alone = output(&format!("{TSHARK} -x -Y frame.number==3"), &pcap(1, &frames));
    assert_eq!(read(&alone).unwrap().0, [a]);
}

#[test]
#[ignore = "needs xxd and hexdump"]
fn dumps_of_messages_and_frames_are_read() {
    let [a, b] = two_messages();
    // Rows that repeat, rows whose characters look like hex, and a last row of each length.
    let omc_ids = (1..=16).map(|length| b"ab cd ef 01 23 45"[..length].to_vec());
    let with_omc_id = |omc_id: Vec<u8>| {
        let mut request = crate::common::write(4370, 1);
        request.omc_id = Some(omc_id.into());
        request.select_nr = false;
        if let pws_iwf::internals::model::Operation::Write(warning) = &mut request.operation {
            warning.content = Some(vec![0; 84].into());
        }
        request.encode()
    };
    let mut messages: Vec<_> = omc_ids.map(with_omc_id).collect();
    messages.extend([a, b]);
    let frames: Vec<_> = (1..).zip(&messages).map(|(tsn, message)| frame(&data(WHOLE, tsn, 24, message))).collect();
    for tool in [
        "xxd",
        "xxd -a",
        "xxd -u -g1",
        "xxd -g4 -c32",
        "xxd -c8",
        "xxd -e",
        "xxd -d",
        "od -Ad -tx1",
        "xxd -p",
        "xxd -p -c0",
        "xxd -i",
        "hexdump",
        "hexdump -v",
        "hexdump -x",
        "hexdump -C",
        "od -tx1",
        "od -x",
        "od -Ax -tx1z",
        "od -An -v -tx1",
    ] {
        for files in [&messages, &frames] {
            let dumps: Vec<_> = files.iter().map(|file| output(&format!("{tool} f"), file)).collect();
            let found = read(&dumps.join(&b'\n')).unwrap_or_else(|fault| panic!("{tool}: {fault}")).0;
            let wrong = (0..messages.len()).find(|&index| found.get(index) != Some(&messages[index]));
            assert_eq!(wrong.map(|index| String::from_utf8_lossy(&dumps[index])), None, "{tool}");
            assert_eq!(found.len(), messages.len(), "{tool}");
        }
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_what_the_simulated_amf_says_on_n2() {
    use crate::lab::n2::*;
    let answers =
        [SETUP_RESPONSE, SETUP_FAILURE, UPDATE_ACKNOWLEDGE, UPDATE_FAILURE, RESET_ACKNOWLEDGE, TRANSFER_SYNTAX_ERROR];
    let frames: Vec<_> =
        (1..).zip(answers).map(|(tsn, hex)| frame(&data(WHOLE, tsn, 60, &crate::common::unhex(hex)))).collect();
    let fields = "-T fields -e ngap.procedureCode -e ngap.AMFName -e ngap.sD -e ngap.protocol -e _ws.malformed";
    let read = String::from_utf8(output(&format!("{TSHARK} {fields}"), &pcap(1, &frames))).unwrap();
    let read: Vec<_> = read.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(read, ["21 pws-sim abcdef,abcdef", "21 1", "35", "35 3", "20", "9 0"]);
}
