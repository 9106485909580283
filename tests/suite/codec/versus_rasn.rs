//! Seeded comparisons with `rasn`, most of all where lengths begin to come in fragments.

use pws_iwf::internals::codec::aper::{Reader, Writer};
use pws_iwf::internals::codec::{ngap, sbcap};
use pws_iwf::internals::model::{Area, Counted, Operation, Procedure, Warning, WarningId};

use super::reference::{self, Criticality, Extensions, Field, Ies};
use crate::common::{random_cells, write};

const BLOCK: usize = 16_384;

#[test]
fn open_types_agree_around_every_multiple_of_16384() {
    let mut rng = fastrand::Rng::with_seed(1);
    for length in [1, 127, 128].into_iter().chain((1..=9).flat_map(|blocks| blocks * BLOCK - 2..=blocks * BLOCK + 2)) {
        let contents: Vec<u8> = (0..length).map(|_| rng.u8(..)).collect();
        let expected = reference::encode(&rasn::types::OctetString::from(contents.clone()));
        let mut writer = Writer::default();
        writer.open(|writer| _ = writer.octets(&contents));
        assert!(writer.into_octets() == expected[..], "{length}");
        let mut reader = Reader::new(&expected);
        assert!(*reader.open().unwrap().octets == contents && reader.finish().is_ok(), "{length}");
    }
}

#[test]
fn requests_agree_where_the_ie_and_the_message_pass_each_multiple() {
    let mut rng = fastrand::Rng::with_seed(2);
    let near = (1..=8).flat_map(|blocks| [blocks * 2048 - 9, blocks * 2048 - 1, blocks * 2048]);
    for count in [1, 2, 15, 16, 17].into_iter().chain(near) {
        let cells = random_cells(&mut rng, count);
        // With nine cells short of a block, these sizes put the end of the message at the block's end, or next to it.
        let content = Some(vec![rng.u8(..); rng.usize(14..=22)].into());
        let operation = Operation::Write(Warning {
            period: rng.u32(..256),
            broadcasts: rng.u16(..),
            coding: Some(rng.u8(..)),
            content,
            ..Warning::default()
        });
        let request =
            sbcap::Request { operation, area: Some(Area::NrCells(cells.clone())), ..write(rng.u16(..), rng.u16(..)) };

        let mut message = reference::sbc_message(&sbcap::Request { area: None, ..request.clone() }.encode());
        let area = reference::SbcArea::NrCells(reference::SbcCells(
            cells.iter().map(|cell| reference::cell(cell.word())).collect(),
        ));
        message
            .extensions
            .as_mut()
            .unwrap()
            .0
            .insert(0, Field { id: 35, criticality: Criticality::Ignore, value: reference::encode(&area) });
        let sbc = reference::initiating(0, Criticality::Reject, &message);
        assert!(request.encode() == sbc, "{count}");
        assert!(sbcap::decode(&sbc).body == sbcap::Body::Message(sbcap::Message::Request(request.clone())), "{count}");

        let (expected, message) = (
            reference::to_ngap(&sbc),
            ngap::Message::Request { id: request.id, operation: request.operation, area: request.area },
        );
        assert!(message.encode() == expected && ngap::decode(&expected) == Ok(message), "{count}");
    }
}

#[test]
fn a_count_in_fragments_inside_two_fragmented_open_types_agrees() {
    let mut rng = fastrand::Rng::with_seed(3);
    for count in [1, 128, BLOCK - 1, BLOCK, BLOCK + 1, 2 * BLOCK, 4 * BLOCK - 1, 4 * BLOCK, 5 * BLOCK + 1] {
        let nr_cells: Vec<_> =
            random_cells(&mut rng, count).into_iter().map(|cell| Counted { cell, broadcasts: rng.u16(..) }).collect();
        let item = |it: &Counted<_>| reference::Cancelled {
            cell: reference::cell(pws_iwf::internals::model::NrCell::word(it.cell)),
            broadcasts: it.broadcasts,
            extensions: None,
        };
        let areas = reference::CancelledAreas {
            cells: Some(nr_cells.iter().map(item).collect()),
            by_tai: None,
            by_eai: None,
            extensions: None,
        };
        let field = |id, criticality, value| Field { id, criticality, value };
        let ies = Ies(vec![
            field(5, Criticality::Reject, vec![0, 1].into()),
            field(11, Criticality::Reject, vec![0, 2].into()),
        ]);
        let extensions = Some(Extensions(vec![field(41, Criticality::Ignore, reference::encode(&areas))]));
        let expected = reference::initiating(4, Criticality::Ignore, &reference::SbcMessage { ies, extensions });

        let result = sbcap::ResultIndication {
            nr_cells,
            ..sbcap::ResultIndication::new(Procedure::Stop, WarningId { message: 1, serial: 2 })
        };
        let message = sbcap::Message::Indication(sbcap::Indication::Result(result));
        assert!(
            message.encode() == expected && sbcap::decode(&expected).body == sbcap::Body::Message(message),
            "{count}"
        );
    }
}

#[test]
fn the_longest_ngap_area_agrees() {
    let cells = random_cells(&mut fastrand::Rng::with_seed(4), 65_535);
    let area = reference::NgapArea::NrCells(reference::NgapCells(
        cells.iter().map(|cell| reference::cell(cell.word())).collect(),
    ));
    let octets =
        ngap::encode_request(WarningId { message: 1, serial: 2 }, &Operation::Stop, Some(&Area::NrCells(cells)));
    let reference::Pdu::Initiating(envelope) = reference::decode(&octets) else { panic!() };
    assert!(reference::decode::<reference::NgapMessage>(&envelope.value).ies.0[2].value == reference::encode(&area));
}
