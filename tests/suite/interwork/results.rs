//! Result lists that SBc-AP cannot hold as they are.

use pws_iwf::internals::codec::sbcap::{self, Body, Indication, Message, ResultIndication};
use pws_iwf::internals::interwork::result::{cell_count, encode_split, indication};
use pws_iwf::internals::model::{Counted, Eai, EutraCell, Group, NrCell, Procedure, Report, Tai, WarningId};

use crate::common::{list, parse};

const ID: WarningId = WarningId { message: 1, serial: 2 };

/// Every entry with its list and its group, in order.
fn entries(it: &ResultIndication) -> Vec<(u8, u64, u64, u16)> {
    let nr = it.nr_cells.iter().map(|cell| (0, 0, cell.cell.word(), cell.broadcasts));
    let eutra = it.eutra_cells.iter().map(|cell| (1, 0, cell.cell.word(), cell.broadcasts));
    let by_tai = it
        .nr_by_tai
        .iter()
        .flat_map(|group| group.cells.iter().map(|cell| (2, group.key.word(), cell.cell.word(), cell.broadcasts)));
    let by_eai = it
        .eutra_by_eai
        .iter()
        .flat_map(|group| group.cells.iter().map(|cell| (3, group.key.0[2].into(), cell.cell.word(), cell.broadcasts)));
    nr.chain(eutra).chain(by_tai).chain(by_eai).collect()
}

#[test]
fn pieces_keep_every_limit_and_together_say_the_same() {
    for seed in 0..48 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let procedure = [Procedure::WriteReplace, Procedure::Stop][rng.usize(..2)];
        let (groups, each) = [(1, 17_000), (2100, 1), (40, 30)][rng.usize(..3)];
        fn cells<C>(count: u64, procedure: Procedure, cell: fn(u64) -> C) -> Vec<Counted<C>> {
            (0..count)
                .map(|n| Counted {
                    cell: cell(n << 12),
                    broadcasts: if procedure == Procedure::Stop { n as u16 } else { 0 },
                })
                .collect()
        }
        let (nr, eutra) =
            (|count| cells(count, procedure, NrCell::from_word), |count| cells(count, procedure, EutraCell::from_word));
        let report = match seed % 4 {
            0 => Report::NrCells(nr(groups * each)),
            1 => Report::EutraCells(eutra(groups * each)),
            2 => {
                Report::NrByTai((0..groups).map(|n| Group { key: Tai::from_word(n << 16), cells: nr(each) }).collect())
            }
            _ => Report::EutraByEai(
                (0..groups).map(|n| Group { key: Eai([0, 0, n as u8]), cells: eutra(each) }).collect(),
            ),
        };
        let nodes = (0..rng.usize(..300))
            .map(|n| parse(&format!("{}:001-01-{n}/{}", ["gnb", "enb"][n % 2], [32, 21][n % 2])))
            .collect();
        let (whole, limit) =
            (indication(procedure, ID, Some(report), nodes), [100, 1500, 20_000, 400_000][rng.usize(..4)]);
        let (mut all, mut nodes) = (Vec::new(), Vec::new());
        for octets in encode_split(&whole, limit) {
            let Body::Message(Message::Indication(Indication::Result(piece))) = sbcap::decode(&octets).body else {
                panic!()
            };
            assert!(
                octets.len() <= limit
                    && cell_count(&piece) <= 16_383
                    && piece.nr_by_tai.len() <= 2048
                    && piece.id == ID,
                "seed {seed}"
            );
            all.extend(entries(&piece));
            nodes.extend(piece.empty_nodes);
        }
        assert!(all == entries(&whole) && nodes == whole.empty_nodes, "seed {seed}");
    }
}

#[test]
fn a_cell_in_two_emergency_areas_is_listed_once() {
    let cells = |numbers: [u64; 2]| list(numbers).into_iter().map(|cell| Counted { cell, broadcasts: 0 }).collect();
    let report = Report::NrByEai(vec![
        Group { key: Eai([1; 3]), cells: cells([1, 2]) },
        Group { key: Eai([2; 3]), cells: cells([2, 3]) },
    ]);
    let listed: Vec<_> = indication(Procedure::WriteReplace, ID, Some(report), Vec::new())
        .nr_cells
        .iter()
        .map(|it| it.cell.id())
        .collect();
    assert_eq!(listed, [1, 2, 3]);
}
