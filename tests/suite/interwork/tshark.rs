//! tshark reads every form of message that a 4G CBC gets.

use super::told::every_form;
use crate::common::process::finish;
use crate::common::run;

mod external {
    use super::*;

    /// A pcap file of bare SCTP packets, each with one DATA chunk of PPID 24.
    fn capture(messages: &[Vec<u8>]) -> Vec<u8> {
        let mut file = [0xa1b2_c3d4_u32, 0x0004_0002, 0, 0, 65_535, 248].map(u32::to_le_bytes).concat();
        for (tsn, message) in (1..).zip(messages) {
            let header = [0x71f0_71f0, 1, 0, 0x0003_0010 + message.len() as u32, tsn, tsn, 24].map(u32::to_be_bytes);
            let mut frame = [header.as_flattened(), message].concat();
            frame.resize(frame.len().next_multiple_of(4), 0);
            file.extend([0, 0, frame.len() as u32, frame.len() as u32].map(u32::to_le_bytes).concat());
            file.extend(frame);
        }
        file
    }

    #[test]
    #[ignore = "needs tshark"]
    fn tshark_has_no_complaint_about_any_message_in_4g_terms() {
        run(async {
            let messages = every_form();
            let fields = ["sbc-ap.procedureCode", "_ws.expert", "_ws.malformed", "sbc-ap.macroENB_ID"];
            let arguments = [&["-r", "-", "-T", "fields"][..], &fields.map(|field| ["-e", field]).concat()].concat();
            let read = finish("tshark", &arguments, &capture(&messages)).await;
            let rows: Vec<Vec<_>> = read.out.lines().map(|line| line.split('\t').collect()).collect();
            assert_eq!(rows.len(), messages.len(), "{read:?}");
            for (row, message) in rows.iter().zip(&messages) {
                assert_eq!(row[..3], [&message[1].to_string(), "", ""]);
            }
            assert_eq!((rows[0][3], rows[1][3]), ("000090", "0000a0"));
        });
    }
}
