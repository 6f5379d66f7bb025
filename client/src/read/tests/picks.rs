//! One survey in every pick format, and the ways in which files go wrong.

use proptest::prelude::*;
use steinray_common::Result;
use steinray_common::picks::{PickRow, PickTable, Vertical};
use steinray_common::settings::Settings;

use super::{damaged, input, seeded};
use crate::read::picks::{Reading, Surfaces};
use crate::read::text::Text;

/// Source x, receiver x and time.
const SURVEY: [[f64; 3]; 3] = [[0.0, 125.0, 0.25], [0.0, 1500.0, 1.5], [1500.0, 125.0, 1.375]];

/// `SURVEY` in each format, with the settings that it needs.
const FILES: [(&str, &str); 32] = [
    ("source_x,source_depth,receiver_x,receiver_depth,time\n0,0,125,0,0.25\n0,0,1500,0,1.5\n1500,0,125,0,1.375\n", ""),
    ("Line 7, 2024\n\nShot X;Geophone X;T (ms);\n0;125,0;250;\n;;;\n0;1.500,0;1500;\n1500;125;1375;\nTotal;1;2", ""),
    ("# Shot X  Rec X  t (ms)\n  0  125  250 # good\n0 1500 1500\n\n1500 125 1375\nend of file\n", ""),
    ("note\tSX\tRX\tTime\n\tkm\tkm\tms\nat 1 2 3\t0\t.125\t250\n\t0\t1.5\t1500\n\t1.5\t.125\t1375\n", ""),
    ("sep=,\n\"\",\"sx\",\"rx\",\"t\"\n\"a,\nb\",0,125,0.25\n2,0,\"1,500.0\",1.5\n3,1.5e3,125,1.375\n", ""),
    ("7 0 125 250\n7 0 1500 1500\n8 1500 125 1375\n", "columns=_,sx,rx,t time_unit=ms"),
    ("3# points\n#x y\n0 0\n125 0\n1500 0\n3#picks\n#s g t\n1 2 0.25#a\n1 3 1.5\n3 2 1.375\n0\n", ""),
    ("2 days of picks\n3\n1500 0 0\n0 0 0\n125 0 0\n3 picks\n002 003 0.25\n002 001 1.5\n001 003 1.375\n", ""),
    ("3\nthe positions\n0 0\n125 0\n1500 0\n3\n# g r t/ms s\n2 9 250 1\n3 9 1500 1\n2 9 1375 3\n", ""),
    ("3;;\n#x;y;\n0;0;\n125,0;0;\n1500;0;\n3;;\n#s;g;t\n1;2;0,25\n1;3;1,5\n3;2;1,375\n", ""),
    ("3,,\n#x,y,\n0,0,\n125,0,\n1500,0,\n3,,\n#s,g,t\n1,2,0.25\n1,3,1.5\n3,2,1.375\n", ""),
    ("3\n0 0\n125 0\n1500 0\n3\n1 2 0.25 1\n1 3 1.5 1\n3 2 1.375 1\n", ""),
    ("1996 0 3.0\n0 2 125\n0 2 0.0\n125 250 1\n1500 1500 1\n1500 1 0.0\n125 1375 1\n0 0\n 0\n 0 0\n", ""),
    ("2\ns 0 0 2\nr .125 0 0 0.25 0.1\nr 1.5 0 0 1.5 0.1\ns 1.5 0 1\nr .125 0 0 1.375 0.1\n", ""),
    (
        "0 1 0 0\n     0.1250.25000000     0.050         4\n1.5 1.5 .05 4\n1.5 -1 0 0\n.125 1.375 .05 4\n0 0 0 -1\n",
        "source_depth=0 receiver_depth=0",
    ),
    ("A survey\n3\nsource x\nreceiver x\ntime (ms)\n0 125 250\n0 1500 1500\n1500 125 1375\n", ""),
    ("2024 survey\n3\nA\nB\nC\n0 125 0.25\n0 1500 1.5\n1500 125 1.375\n", "columns=sx,rx,t"),
    ("Delay time (ms): 0\nsx,rx,time,window_ms\n0,125,0.25,9\n0,1500,1.5,9\n1500,125,1.375,9\n", ""),
    ("Source (m),Receiver (m),Time\n0,125,0.25\n0,1500,1.5\n1500,125,1.375\n", ""),
    ("SourceX GroupX FirstBreak\n0 125 250 ms\n0 1500 1500ms\n1500 125 1375 ms\n", ""),
    ("sx;rx;t\n0 m;125 m;250 ms\n0 m;1,5 km;1,5 s\n1500 m;125 m;1375 ms\n", ""),
    ("Units: km, times in ms\nsx,rx,t\n0,0.125,250\n0,1.5,1500\n1.5,0.125,1375\n", ""),
    ("sx,rx,t (ms)\n0,125,250\n0,1500,1500\nsx,rx,t (ms)\n1500,125,1375\n", ""),
    ("3\n0 0\n125 0\n1500 0\n2\n1 2 0.25\n1 3 1.5\n0\n2\n#x y\n1500 0\n125 0\n1\n1 2 1.375\n", ""),
    ("1\ns 0 0 2\nr .125 0 0 0.25 0.1\nr 1.5 0 0 1.5 0.1\n1\ns 1.5 0 1\nr .125 0 0 1.375 0.1\n", ""),
    ("Geophone x,Shot at 0 m,SP 1500m (ms)\n125,250,1375\n1500,1500,\n", ""),
    ("Times (s);;\nshot x;0;1500\ngeophone x;;\n125;0,25;1,375\n1500;1,5;-\n", ""),
    ("2 2\n125 1375\n125 250 1\n1500 1500 1\n/ 0\n125 1375 1\n/ 1500\n", ""),
    ("SOU_X:REC_X\n 0.0: 125.0 250\n 0.0: 1500.0 1500\n1500.0: 125.0 1375\n", ""),
    ("0.25 0 0 0 125 0\n1.5 0 0 0 1500 0\n1.375 0 1500 0 125 0\n", "format=abem"),
    ("250 0 0 0 0 125 0 0\n1500 0 0 0 0 1500 0 0\n1375 0 1500 0 0 125 0 0\n", "format=reflexw"),
    (
        "Dam site\nsecond line\n1 0. 0. 0. 125. 0. 0. 250. 9\n2 0. 0. 0. 1500. 0. 0. 1500. 8\n3 1500. 0. 0. 125. 0. 0. 1375. 7\n",
        "format=geotomcg",
    ),
];

fn read(bytes: impl AsRef<[u8]>, settings: &str) -> Result<PickTable> {
    let text = Text::only(Text::sheets("picks".into(), bytes.as_ref(), None)?, "picks")?;
    let mut settings = Settings { input: input(settings), ..Settings::default() };
    Ok(Reading::new(&text, &settings, true)?.completed(&mut settings, &mut Surfaces::default())?.table)
}

fn along_line(table: &PickTable) -> Vec<[f64; 3]> {
    table.rows.iter().map(|row| [row.source[0], row.receiver[0], row.time]).collect()
}

#[test]
fn every_format_in_every_encoding_gives_the_same_picks() {
    for (file, settings) in FILES {
        let utf16 = |bytes: fn(u16) -> [u8; 2], mark: &str| {
            mark.encode_utf16().chain(file.encode_utf16()).flat_map(bytes).collect()
        };
        let forms: [Vec<u8>; 7] = [
            file.into(),
            format!("\u{feff}{}\x1a", file.replace('\n', "\r\n")).into(),
            file.replace('\n', "\r").into(),
            file.to_uppercase().into(),
            [b"# Gel\xe4nde\n", file.as_bytes()].concat(),
            utf16(u16::to_le_bytes, "\u{feff}"),
            utf16(u16::to_be_bytes, ""),
        ];
        for (index, form) in forms.iter().enumerate() {
            let table = read(form, settings).unwrap_or_else(|error| panic!("form {index} of {file:?}: {error}"));
            assert_eq!(along_line(&table), SURVEY, "form {index} of {file:?}");
            assert!(table.rows.iter().all(|row| row.valid && row.error.is_none_or(|error| error < 1.0)));
        }
    }
}

#[test]
fn what_is_wrong_or_in_doubt_is_named() {
    for (file, expected) in [
        ("sx,rx,t\n\n\n0,1,0.1\n0,x,0.2\n", "line 5: `x` in column `rx` is not a number"),
        ("sx,rx,t\n#REF!,1,0.1\n0,2,0.2\n", "line 2: `#REF!`"),
        ("sx,rx,t\n0,1,0.1\n0,2,0,2\n0,3,0.3\n", "line 3: 4 cells"),
        ("sx,rx,t\n0,1,0.1\n0,2", "line 3: 2 cells"),
        ("sx rx t err\n0 1 0.1 0.01\n0 0.2 0.01\n0 3 0.3 0.01\n", "line 3: 3 cells"),
        ("sx,rx,t,note\n0,1,0.1,\"open\n0,2,0.2,b\n", "line 2: a quote is opened"),
        ("sx,rx,t\n0,1,0.1\nrx,sx,t\n2,0,0.2\n", "line 3: a second header"),
        ("sx\trx\tt\n0\t1,250\t1\n", "input.decimal"),
        ("sx,rx,t,tt\n0,1,0.1,0.2\n", "`t` and `tt`"),
        ("sx,rx,t (samples)\n0,1,7\n", "input.time_unit"),
        ("0,1,0.1\n", "The numbers do not show the layout"),
        ("sx,rx,t\n0,1,3 ms\n0,2,4 m\n", "line 3: `4 m` in column `t` has a unit"),
        ("sx (m),rx (m),t\n0,1,0.01\nsx (ft),rx (ft),t\n0,9,0.01\n", "line 3: a second header"),
        ("rx,Shot 0 m,Shot 9 m\n3,5,x\n6,9,5\n", "line 2: `x` in column `time`"),
        ("rx,Shot 0 m,Shot 9 m\n3,#REF!,5\n6,9,5\n", "line 2: `#REF!`"),
        (",x,0,,9\n,y,0,0,0\nx,y,0,1,2\n3,0,5,4,7\n6,0,9,4,5\n", "line 1: this margin lacks a number"),
        ("2 2\n0 3\n0 5 1\n3 9 1\n/ -2\n0 7 1\n", "line 1: declares 2 shots, but only 1"),
        ("0 0\n5 0\n1\n# s g t\n1 2 0.01\n", "the number of positions is missing"),
        ("lat1,lon1,lat2,lon2,t\n47,8,470,8,1\n", "line 2: a longitude is beyond"),
        ("shot,geophone,t\n1,2,0.1\n", "--set input.sources=FILE"),
        ("depth,time\n10,0.01\n", "--set input.source_offset=0"),
        ("sx,sz,rx,rz,t\n0,90,9,95,0.1\n0,91,9,96,0.1\n0,92,9,97,0.1\n", "--set input.vertical=depth"),
        ("sx,s_depth,rx,r_elevation,t\n0,1,9,95,0.1\n", "a depth and the other an elevation"),
        ("sx,rx,t,phase\n0,1,0.1,1\n0,1,0.2,2\n", "--set input.phases=1"),
        ("3\n0 0\n1 0\n1\n1 2 0.1\n", "line 1: declares 3 positions, but only 2"),
        ("2\n0 0\n1 0\n1\n1 2 0.1\n2 1 0.1\n", "line 4: declares 1 picks, but more"),
        ("1996 0 3.0\n0 1 1\n0 3 0.0\n1 2 1\n0 0\n", "line 3: declares 3 picks, but only 1"),
        ("1\ns 0 0 2\nr 1 0 0 0.2 0.1\n", "line 2: declares 2 picks, but only 1"),
        ("0 1 0 0\n1 0.2 0.05 1\n1 0.3 0.05 2\n0 0 0 -1\n", "--set input.phases=1 ; and give the depths"),
        ("PK\x03\x04", "save the sheet as CSV"),
    ] {
        let message = read(file, "").map(|table| format!("read {table:?}")).unwrap_or_else(|error| error.to_string());
        assert!(message.starts_with("picks: ") && message.contains(expected), "{file:?}: {message}");
    }
}

#[test]
fn the_vertical_is_taken_from_names_or_from_the_layout() {
    use Vertical::{Depth, Elevation};
    for (file, settings, vertical, source, receiver) in [
        ("sx,sz,rx,rz,t\n0,-1,9,-3,0.1\n", "", Elevation, [0.0, 0.0, -1.0], [9.0, 0.0, -3.0]),
        ("sx,sz,rx,rz,t\n0,1,9,1,0.1\n0,5,9,5,0.1\n0,9,9,9,0.1\n", "", Depth, [0.0, 0.0, 1.0], [9.0, 0.0, 1.0]),
        ("sx,sz,rx,rz,t\n0,50,9,51,0.1\n9,51,0,50,0.1\n", "", Elevation, [0.0, 0.0, 50.0], [9.0, 0.0, 51.0]),
        ("sx,s_elev,s_depth,rx,r_elev,t\n0,50,2,9,51,0.1\n", "", Elevation, [0.0, 0.0, 48.0], [9.0, 0.0, 51.0]),
        ("3\n0 7 0\n5 9 0\n9 7 0\n2\n1 2 0.1\n1 3 0.1\n", "", Elevation, [0.0, 0.0, 7.0], [5.0, 0.0, 9.0]),
        ("2\n0 7 0\n5 12 0\n1\n1 2 0.1\n", "", Elevation, [0.0, 7.0, 0.0], [5.0, 12.0, 0.0]),
        (
            "Depth (ft),Time (ms)\n100,20\n",
            "source_offset=15 source_depth=2",
            Depth,
            [15.0, 0.0, 2.0],
            [0.0, 0.0, 30.48],
        ),
    ] {
        let table = read(file, settings).unwrap();
        assert_eq!(
            (table.vertical, table.rows[0].source, table.rows[0].receiver),
            (vertical, source, receiver),
            "{file:?}"
        );
    }
}

#[test]
fn us_survey_feet_and_inches_are_known() {
    for (unit, metres) in [("US survey ft", 1_200_000.0 / 3937.0), ("ftUS", 1_200_000.0 / 3937.0), ("in", 25.4)] {
        let table = read(format!("Shot station ({unit}),Geophone station ({unit}),t\n0,1000,0.1\n"), "").unwrap();
        assert!((table.rows[0].receiver[0] - metres).abs() < 1e-9, "{unit}");
    }
}

fn any_table() -> impl Strategy<Value = PickTable> {
    let position = || prop::array::uniform3(-1e7..1e7_f64);
    let row = (position(), position(), 1e-9..1e3_f64, prop::option::of(0.0..1.0_f64), any::<bool>());
    (prop::collection::vec(row, 1..6), prop::sample::select(vec![Vertical::Depth, Vertical::Elevation])).prop_map(
        |(rows, vertical)| {
            let row =
                |((source, receiver, time, error, valid), line)| PickRow { source, receiver, time, error, valid, line };
            PickTable {
                vertical,
                has_y: true,
                rows: rows.into_iter().zip(2..).map(row).collect(),
                ..PickTable::default()
            }
        },
    )
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_damaged_file_is_read_or_refused_by_name(
        bytes in damaged(FILES.iter().map(|(file, _)| file.as_bytes().to_vec()).collect()),
        settings in prop::sample::select(vec![
            "", "", "", "columns=sx,rx,t", "source_depth=0 receiver_depth=1", "format=sgt", "format=table",
            "format=seisimager", "format=tomo2d", "format=rayinvr", "format=geo-eas", "format=matrix", "format=refrapy",
            "format=radexpro", "format=abem", "format=geotomcg", "format=pyrefra", "delay=auto", "crs=4326",
        ]),
    ) {
        match read(&bytes, settings) {
            Ok(table) => prop_assert!(table.rows.iter().all(|row| (1..=bytes.len()).contains(&(row.line as usize)))),
            Err(error) => prop_assert!(["picks: ", "setting `"].iter().any(|start| error.to_string().starts_with(start))),
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_damaged_workbook_is_read_or_refused_by_name(bytes in damaged(vec![
        include_bytes!("../../../../tests/input/cases/matrix-xlsx/picks.xls").to_vec(),
        include_bytes!("../../../../tests/input/cases/matrix-xlsx/picks.ods").to_vec(),
        include_bytes!("../../../../tests/input/cases/matrix-xlsx/matrix.xlsx").to_vec(),
    ])) {
        match read(&bytes, "") {
            Ok(table) => prop_assert!(table.rows.len() <= 24),
            Err(error) => prop_assert!(error.to_string().starts_with("picks")),
        }
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_written_table_reads_back_to_the_bit(table in any_table(), is_european: bool) {
        let file = tempfile::NamedTempFile::new().unwrap();
        let rows = table.rows.iter().map(|row| (row, crate::write::table::numbers([row.valid.into(), 7.0])));
        crate::write::table::picks(file.path(), &table, &["valid", "predicted"], rows).unwrap();
        let text = std::fs::read_to_string(file.path()).unwrap();
        let text = if is_european { text.replace(',', ";").replace('.', ",") } else { text };
        prop_assert_eq!(read(text, "").unwrap(), table);
    }
}
