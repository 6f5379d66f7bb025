//! One earthquake in every format, its stations in every layout, and jobs that mix earthquakes with shots.

use std::path::PathBuf;

use proptest::prelude::*;
use steinray_common::Result;
use steinray_common::grid::distance;
use steinray_common::job::Job;
use steinray_common::picks::{PickTable, Vertical};
use steinray_common::survey::{Phase, Survey};

use super::{damaged, input, seeded};
use crate::read::grids::decode;

/// The last seconds of 1999, beside the date line. The picks are 1.5, 2.5, 3.25 and 4 s later, in the next year.
const ORIGIN: f64 = 946_684_798.0;
const TIMES: [f64; 4] = [1.5, 2.5, 3.25, 4.0];

const PICKS: [&str; 7] = [
    "# 1999 12 31 23 59 58.00 -17.0 179.99 5.0 1.5 0 0 0 7\nAAA 1.5 1 P\nBBB 2.5 -0.5 Pg\nCCC 3.25 1 P\nAAA 4.0 0.25 S\n",
    "991231 2359 58.00 17.0000S 179.9900E   5.00   1.50  EVID: 7\nAAA P0  1.50BBB P1  2.50CCC P0  3.25\nAAA S2  4.00\n\n",
    "PUBLIC_ID 7\nAAA ? Z ? P U 19991231 2359 59.5 GAU 0.05 -1 -1 -1\nBBB ? Z ? P ? 19991231 2359 60.5 GAU 0.1 -1 -1 -1\n\
     # checked\nCCC ? Z ? P ? 20000101 0000 1.25 GAU 0.05 -1 -1 -1 1\nAAA ? N ? S ? 20000101 0 2 GAU 0.2 -1 -1 -1\n",
    "station_id,phase_time,phase_score,phase_type,event_index\nXX.AAA..HH,1999-12-31T23:59:59.500,1,P,7\n\
     XX.BBB..HH,2000-01-01T00:00:00.500,0.5,P,7\nXX.CCC..HH,2000-01-01T00:00:01.25,1,P,7\nXX.AAA..HH,2000-01-01T00:00:02,0.25,S,7\n",
    "event_idx,pick_idx,station,phase,time,weight\n7.0,0,XX.AAA.,P,946684799.5,0\n7.0,1,XX.BBB.,P,946684800.5,1\n\
     7.0,2,XX.CCC.,P,946684801.25,0\n7.0,3,XX.AAA.,S,946684802,2\n",
    "Picks of 1999\nEvent;Station;Phase;Time;Error (ms)\n7;aaa;p;2000-01-01 12:59:59,5+13:00;50\n\
     7;bbb;p;2000-01-01 13:00:00,5+13:00;100\n7;ccc;p;2000-01-01 13:00:01,25+13:00;50\n7;aaa;s;2000-01-01 13:00:02+13:00;200\n",
    r#"<?xml version="1.0"?><q:quakeml xmlns:q="q"><eventParameters><event publicID="smi:a/q?format=x&amp;eventid=7">
    <pick><time><value>1999-12-31T23:59:59.5Z</value><uncertainty>0.05</uncertainty></time><waveformID stationCode="AAA"/><phaseHint>P</phaseHint></pick>
    <pick><time><value>2000-01-01T00:00:00.5Z</value><uncertainty>0.1</uncertainty></time><waveformID stationCode="BBB"/><phaseHint>P</phaseHint></pick>
    <pick><time><value>2000-01-01T00:00:01.25Z</value><uncertainty>0.05</uncertainty></time><waveformID stationCode="CCC"/><phaseHint>Pn</phaseHint></pick>
    <pick><time><value>2000-01-01T00:00:02Z</value><uncertainty>0.2</uncertainty></time><waveformID stationCode="AAA"/><phaseHint>S</phaseHint></pick>
    </event></eventParameters></q:quakeml>"#,
];

const STATIONS: [&str; 9] = [
    "AAA -17.0 179.95 100\nBBB -17.0 -179.95 1250\nCCC -17.1 180.0 0\n",
    "179.95 -17.0 XX AAA HHZ 0.1\n-179.95 -17.0 XX BBB HHZ 1.25\n180.0 -17.1 XX CCC HHZ 0\n",
    "(a4,f7.4,a1,1x,f8.4,a1,1x,i5)\nAAA 17.0000S 179.9500E   100 1\nBBB 17.0000S 179.9500W  1250 1\nCCC 17.1000S 180.0000E     0 1\n\n",
    "# stations\nGTSRCE AAA LATLON -17 179.95 0 0.1\nGTSRCE BBB LATLONDM 17 0 S 179 57 W 0.05 1.3\nGTSRCE CCC LATLONDS 17 6 0 S 180 0 0 E 0 0\n",
    "network,station,latitude,longitude,elevation\nXX,AAA,-17,179.95,0.1\nXX,BBB,-17,180.05,1.25\nXX,CCC,-17.1,180,0\n",
    "id\tlongitude\tlatitude\televation(m)\tx(km)\ty(km)\nXX.AAA..HH\t179.95\t-17\t100\t0\t0\nXX.BBB..HH\t-179.95\t-17\t1250\t1\t1\nXX.CCC..HH\t180\t-17.1\t0\t2\t2\n",
    "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime\nXX|AAA|-17.5|179|5|Old site|1990-01-01T00:00:00|1995-01-01T00:00:00\n\
     XX|AAA|-17|179.95|100|A hill, west|1995-01-01T00:00:00|\nXX|BBB|-17|-179.95|1250|B|1995-01-01T00:00:00|\nXX|CCC|-17.1|180|0|C|1995-01-01T00:00:00|\n",
    "station,lon,lat,elevation_m,depth_km\nAAA,179.95,-17,100,-0.1\nBBB,-179.95,-17,1250,-1.25\nCCC,180,-17.1,0,0\n",
    r#"<FDSNStationXML><Network code="XX">
    <Station code="AAA"><Latitude>-17</Latitude><Longitude>179.95</Longitude><Elevation>100</Elevation></Station>
    <Station code="BBB"><Latitude>-17</Latitude><Longitude>-179.95</Longitude><Elevation>1300</Elevation>
      <Channel code="HHZ" locationCode="00"><Depth>50</Depth></Channel></Station>
    <Station code="CCC"><Latitude>-17.1</Latitude><Longitude>180</Longitude><Elevation>0</Elevation></Station>
    </Network></FDSNStationXML>"#,
];

/// A job of these pick files, with each `[input]` key naming a file of that content.
fn read(picks: &[&[u8]], files: &[(&str, &str)]) -> Result<Job> {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, content: &[u8]| {
        std::fs::write(folder.path().join(name), content).unwrap();
        folder.path().join(name)
    };
    let paths: Vec<PathBuf> =
        picks.iter().enumerate().map(|(k, content)| write(&format!("picks{k}"), content)).collect();
    let set = |(key, content): &(&str, &str)| format!("input.{key}='{}'", write(key, content.as_bytes()).display());
    crate::read::job(&paths, &files.iter().map(set).collect::<Vec<_>>())
}

fn table(picks: &str, stations: &str) -> PickTable {
    read(&[picks.as_bytes()], &[("receivers", stations)])
        .unwrap_or_else(|error| panic!("{error}\n{picks}\n{stations}"))
        .picks
}

fn refusal(picks: &str, files: &[(&str, &str)]) -> String {
    read(&[picks.as_bytes()], files).unwrap_err().to_string()
}

#[test]
fn every_format_gives_the_same_arrivals() {
    for (index, picks) in PICKS.into_iter().enumerate() {
        let table = table(picks, STATIONS[0]);
        let [earthquake] = &table.earthquakes[..] else { panic!("{picks}") };
        assert_eq!((&earthquake.name[..], table.vertical), ("7", Vertical::Depth), "{picks}");
        assert_eq!(table.phases, ["P", "P", "P", "S"], "{picks}");
        for ((row, time), error) in table.rows.iter().zip(TIMES).zip([0.05, 0.1, 0.05, 0.2]) {
            assert_eq!(
                (earthquake.time + row.time, row.error, row.valid),
                (ORIGIN + time, Some(error), true),
                "{picks}"
            );
            assert_eq!(row.source[2] == 5000.0, index < 2, "{picks}");
        }
    }
}

#[test]
fn every_layout_gives_the_same_stations_across_the_date_line() {
    for stations in STATIONS {
        let rows = table(PICKS[0], stations).rows;
        let [a, b, c] = [0, 1, 2].map(|row| rows[row].receiver);
        assert!(distance([a[2], b[2], c[2]], [-100.0, -1250.0, 0.0]) < 1e-6, "{stations}");
        // On the ellipsoid at 17 degrees, a tenth of a degree is 10,649 m east and 11,067 m north.
        assert!(((b[0] - a[0]).hypot(b[1] - a[1]) / 10_649.0 - 1.0).abs() < 2e-3 && b[0] > a[0], "{stations}");
        assert!(((0.5 * (a[1] + b[1]) - c[1]) / 11_067.0 - 1.0).abs() < 2e-3, "{stations}");
    }
}

#[test]
fn what_cannot_be_used_is_kept_with_its_reason() {
    let picks =
        format!("{}DDD 2 1 P\nCCC 5 0 S\nBBB 6 1 PmP\nBBB 2.9 1 Pn\n# 2000 1 1 0 0 0 0 0 0\nAAA 1 1 P\n", PICKS[0]);
    let job = read(&[picks.as_bytes()], &[("receivers", STATIONS[0])]).unwrap();
    let survey = Survey::new(&job.picks, &job.settings).unwrap();
    let reasons: Vec<&str> = survey.dropped.iter().map(|dropped| &dropped.reason[..12]).collect();
    assert_eq!(reasons, ["the station ", "marked as no", "marked as no", "marked as no", "too few pick"]);
    assert!(job.warnings[0].ends_with("does not list: DDD."), "{:?}", job.warnings);
    assert_eq!((survey.events.len(), survey.phases[3]), (1, Phase::Shear));
}

#[test]
fn a_catalogue_places_events_and_marks_the_shots() {
    let picks = "event,station,phase,time\nq,A,P,2020-01-01T00:00:12\nq,SUM,P,2020-01-01T00:00:13\nblast,A,P,2020-01-02T00:00:01.5\n";
    let stations = "station,x (km),y (km),elevation (m)\nA,1,2,300\nSUM,4,5,600\n";
    let events = "event,time,x,y,depth,type\nq,2020-01-01T00:00:10,10,20,3000,earthquake\nblast,2020-01-02T00:00:00,0,0,-250,explosion\n";
    let shots = "source_x,source_y,source_elevation,receiver_x,receiver_y,receiver_elevation,time\n0,900,200,1000,2000,300,0.4\n";
    let table =
        read(&[picks.as_bytes(), shots.as_bytes()], &[("receivers", stations), ("events", events)]).unwrap().picks;
    assert_eq!(
        table.earthquakes.iter().map(|it| (&it.name[..], it.time)).collect::<Vec<_>>(),
        [("q", 1_577_836_810.0)]
    );
    let rows: Vec<_> = table.rows.iter().map(|row| (row.source, row.receiver, row.time)).collect();
    let (a, quake) = ([1000.0, 2000.0, -300.0], [10.0, 20.0, 3000.0]);
    let expected = [
        (quake, a, 2.0),
        (quake, [4000.0, 5000.0, -600.0], 3.0),
        ([0.0, 0.0, -250.0], a, 1.5),
        ([0.0, 900.0, -200.0], a, 0.4),
    ];
    assert_eq!(rows, expected);
}

#[test]
fn events_of_one_name_in_two_files_are_one_only_if_they_agree() {
    let shear = "# 1999 12 31 23 59 58.00 -17.0 179.99 5.0 1.5 0 0 0 7\nBBB 4.5 1 S\n";
    let later = PICKS[0].replace("1999", "2003").replace(" 2.5 ", " 2.6 ");
    let picks = [PICKS[0], shear, &later].map(str::as_bytes);
    let table = read(&picks, &[("receivers", STATIONS[0])]).unwrap().picks;
    assert_eq!(table.events, [["7"; 5].as_slice(), &["7-2"; 4]].concat());
}

#[test]
fn faults_are_named() {
    let stations = [("receivers", STATIONS[0])];
    for (message, words) in [
        (refusal("event,station,phase\n7,AAA,P\n", &stations), "no column is known as the times"),
        (refusal(PICKS[0], &[stations[0], ("events", "event,magnitude\n8,1\n")]), "no pick names one of its events"),
        (refusal(PICKS[0], &[]), "--set input.receivers=FILE"),
        (
            refusal(&format!("{}# 1999 13 31 0 0 0 -17 180 5\nAAA 1 1 P\n", PICKS[0]), &stations),
            "line 6: expected `# year",
        ),
        (refusal(&PICKS[1].replace("  4.00", " 4.00"), &stations), "line 3: expected an event"),
        (refusal(&PICKS[3].replace("2000-01-01T00:00:02", "1/1/2000 0:00"), &stations), "line 5: `1/1/2000 0:00`"),
        (refusal(&PICKS[6][..400], &stations), "the XML is broken"),
        (refusal(STATIONS[8], &stations), "if it holds stations"),
        (
            refusal(PICKS[0], &[("receivers", "X -17 180 0\nY -17 179 0\n")]),
            "none of the picks' stations, such as `AAA`",
        ),
        (refusal(PICKS[0], &[("receivers", "AAA -17 180 0\nAAA -17 179 0\n")]), "lines 1 and 2 put the station `AAA`"),
        (refusal(PICKS[0], &[("receivers", "AAA 179.9 -17 0\nBBB 179 -17 0\n")]), "line 1: a latitude is beyond 90"),
        (refusal(PICKS[0], &[("receivers", "AAA 17 179.9 0\nBBB 17 179 0\n")]), "the order and the signs"),
    ] {
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_velest_model_is_a_profile_below_sea_level() {
    let model =
        " A title\n 2  vel,depth,vdamp,phase\n 4.00  0.00 1.0  P-VELOCITY MODEL\n 6.00  2.00 1.0\n 1\n 2.30 0.00 1.0\n";
    let field = decode("start.mod", model.into(), &input("")).unwrap();
    assert!(field.located && field.grid.origin[2] < 0.0);
    let at = |depth: f64| field.grid.interpolate(&field.values, [0.0, 0.0, depth]);
    assert_eq!([-500.0, 1800.0, 2000.0, 2200.0, 9000.0].map(at), [4000.0, 4000.0, 5000.0, 6000.0, 6000.0]);
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn damaged_files_are_read_or_refused_by_name(
        picks in damaged(PICKS.map(|text| text.into()).into()),
        stations in damaged(STATIONS.map(|text| text.into()).into()),
        damages_picks: bool,
    ) {
        let stations = String::from_utf8_lossy(&stations);
        let (picks, stations) = if damages_picks { (&picks[..], STATIONS[0]) } else { (PICKS[0].as_bytes(), &*stations) };
        match read(&[picks], &[("receivers", stations)]) {
            Ok(job) => drop(Survey::new(&job.picks, &job.settings)),
            Err(error) => prop_assert!(["picks0", "receivers"].iter().any(|name| error.to_string().contains(name)), "{error}"),
        }
    }
}
