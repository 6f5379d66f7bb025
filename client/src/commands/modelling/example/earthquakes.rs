//! The example of earthquakes: a made-up volcano, and the files that its network would have.

use std::array::from_fn;
use std::path::Path;

use steinray_common::Result;
use steinray_common::domain::Domain;
use steinray_common::grid::{Grid, Point, X, Y, Z};
use steinray_common::picks::{PickTable, Vertical};
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::Crs;
use steinray_common::survey::{Frame, Survey};

use super::super::synth::pairs;
use super::super::traveltimes::Traveltimes;
use super::REFINE;
use super::sites::Site;
use crate::calendar;
use crate::crs::System;
use crate::write::table::{self, Cell, numbers};

/// Besides the job and the true model.
pub const FILES: [&str; 4] = ["picks.csv", "stations.csv", "catalogue.csv", "true_events.csv"];

/// The summit, in UTM zone 33 north.
const ZONE: u32 = 32_633;
const SUMMIT: [f64; 2] = [500e3, 4500e3];

/// 1 March 2024, in seconds since 1970.
const FIRST_ORIGIN: f64 = 1_709_251_200.0;

/// From 1 in the middle of the slow body to 0 far from it.
fn body([x, y, z]: Point) -> f64 {
    let radius = ((x - SUMMIT[X]).hypot(y - SUMMIT[Y]) / 3000.0).hypot((z - 2500.0) / 2000.0);
    (-radius * radius).exp()
}

fn vp(point: Point) -> f64 {
    (4200.0 + 0.2 * point[Z]) * (1.0 - 0.15 * body(point))
}

pub fn site() -> Site {
    // Multiples of irrational numbers scatter evenly, and are the same on every machine.
    let scatter =
        |k: u32| [0.819_172_5, 0.671_043_6, 0.549_700_5].map(|step| (0.5 + step * f64::from(k)).fract() - 0.5);
    let station = |k: u32| {
        let [x, y] =
            [(X, k % 4), (Y, k / 4)].map(|(axis, place)| 3600.0 * (f64::from(place) - 1.5) + 1500.0 * scatter(k)[axis]);
        [SUMMIT[X] + x, SUMMIT[Y] + y, (x.hypot(y) / 10.0 - 900.0).min(0.0)].map(f64::round)
    };
    let event =
        |[x, y, z]: Point| [SUMMIT[X] + 9000.0 * x, SUMMIT[Y] + 9000.0 * y, 4000.0 + 5500.0 * z].map(f64::round);
    Site {
        name: "earthquakes",
        job: include_str!("earthquakes.toml"),
        grid: Grid {
            nodes: [15, 15, 11],
            spacing: [1000.0; 3],
            origin: [SUMMIT[X] - 7000.0, SUMMIT[Y] - 7000.0, -1000.0],
        },
        velocity: vp,
        ground: None,
        reflector: None,
        vertical: Vertical::Depth,
        sources: (1..=60).map(scatter).map(event).collect(),
        receivers: (0..16).map(station).collect(),
        sigma: 0.015,
    }
}

pub fn write(out: &Path, site: &Site) -> Result<()> {
    let [picks, stations, catalogue, truth] = FILES.map(|name| out.join(name));
    let (map, globe) = (System::new("", &Crs::Epsg(ZONE))?, System::wgs84());
    let degrees = |at: Point| map.convert([at[X], at[Y]], &globe).map(|degrees| (degrees * 1e6).round() / 1e6);
    let names: Vec<String> = (1..=site.receivers.len()).map(|k| format!("V{k:02}")).collect();
    let station =
        |(name, &at): (_, &Point)| [vec![Cell::Text(name)], numbers(degrees(at)), numbers([0.0 - at[Z]])].concat();
    let rows = names.iter().map(String::as_str).zip(&site.receivers).map(station);
    table::write(&stations, &["station", "longitude", "latitude", "elevation_m"], rows)?;

    let mut stream = Stream::new(0, Purpose::Synthetic, 0, 0);
    let origin = |event: usize| FIRST_ORIGIN + 1234.5 * event as f64;
    let date = |seconds: f64| calendar::format((seconds * 1e3).round() / 1e3).replace("000Z", "Z");
    // The catalogue is out by 500 m along each axis, and by a tenth of a second.
    for (path, error) in [(truth, 0.0), (catalogue, 1.0)] {
        let listed = |(event, at): (usize, &Point)| {
            let place: Point = from_fn(|axis| (at[axis] + 500.0 * error * stream.normal()).round());
            (date(origin(event) + 0.1 * error * stream.normal()), place)
        };
        let events: Vec<(String, Point)> = site.sources.iter().enumerate().map(listed).collect();
        let rows = events.iter().zip(1..).map(|((date, place), number)| {
            [vec![Cell::Number(f64::from(number)), Cell::Text(date)], numbers(degrees(*place)), numbers([place[Z]])]
                .concat()
        });
        table::write(&path, &["event", "time", "longitude", "latitude", "depth_m"], rows)?;
    }

    let rows = pairs(&site.sources, &site.receivers, f64::INFINITY).collect();
    let survey = Survey::for_prediction(&PickTable { has_y: true, rows, ..PickTable::default() }, Frame::default())?;
    let grid = site.grid.refined(REFINE);
    let traveltimes = Traveltimes::marched(&survey, &Domain::boxed(grid));
    let vs = |node: usize| (vp(grid.position(node)) / (1.73 + 0.15 * body(grid.position(node)))).round() as f32;
    let times = [site.sampled(&grid), (0..grid.count()).map(vs).collect()].map(|model| traveltimes.through(&model));
    let mut arrivals = Vec::new();
    for (index, pick) in survey.picks.iter().enumerate() {
        // S is picked at two stations in three, and half as well.
        for wave in 0..if index % 3 == 0 { 1 } else { 2 } {
            let noise = site.sigma * (wave + 1) as f64 * stream.normal();
            arrivals.push((pick, ["P", "S"][wave], date(origin(pick.source) + times[wave][index] + noise)));
        }
    }
    let rows = arrivals.iter().map(|(pick, phase, date)| {
        vec![
            Cell::Number(pick.source as f64 + 1.0),
            Cell::Text(&names[pick.receiver]),
            Cell::Text(phase),
            Cell::Text(date),
        ]
    });
    table::write(&picks, &["event", "station", "phase", "time"], rows)
}
