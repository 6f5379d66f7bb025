//! events.xml: the located earthquakes with their picks and residuals, in QuakeML 1.2.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::Path;

use quick_xml::escape::escape;
use steinray_common::Result;
use steinray_common::dataset::Hypocentre;
use steinray_common::grid::{X, Y, Z};
use steinray_common::outcome::Outcome;

use super::events::ellipse;
use super::globe::Globe;
use crate::calendar;

const OPENING: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
<eventParameters publicID="smi:local/steinray">"#;

/// The standard deviations that span 95% of a Gaussian in two dimensions.
pub const ELLIPSE_95: f64 = 2.448;

pub fn write(path: &Path, outcome: &Outcome, events: &[Hypocentre], globe: &Globe) -> Result<()> {
    super::file(path, |file| {
        writeln!(file, "{OPENING}")?;
        for (number, event) in (1..).zip(events) {
            // An identifier may hold only some characters, so the number keeps it unique.
            let name = event.earthquake.name.replace(|c: char| !c.is_ascii_alphanumeric() && !"-._".contains(c), "_");
            let id = format!("smi:local/steinray/{number}");
            writeln!(file, "<event publicID=\"{id}/{name}\"><preferredOriginID>{id}/origin</preferredOriginID>")?;
            origin(file, &id, outcome, event, globe)?;
            if let Some(size) = event.earthquake.magnitude {
                writeln!(file, "<magnitude publicID=\"{id}/magnitude\"><mag><value>{size}</value></mag></magnitude>")?;
            }
            event.picks.iter().try_for_each(|&index| pick(file, &id, outcome, event, index))?;
            writeln!(file, "</event>")?;
        }
        writeln!(file, "</eventParameters>\n</q:quakeml>")
    })
}

fn origin(file: &mut impl Write, id: &str, outcome: &Outcome, event: &Hypocentre, globe: &Globe) -> io::Result<()> {
    let (survey, std, [longitude, latitude]) = (&outcome.survey, event.std(), globe.degrees(event.place()));
    // The map's y need not point north, so a short step each way gives its turn and the size of a degree.
    let towards_equator = -1e-3_f64.copysign(latitude);
    let step = |to: [f64; 2], degrees: f64| [X, Y].map(|k| (globe.on_map(to)[k] - event.mean[k]) / degrees);
    let east = step([longitude + 1e-3, latitude], 1e-3);
    let north = step([longitude, latitude + towards_equator], towards_equator);
    let ([long, short], angle) = ellipse([X, Y].map(|a| [X, Y].map(|b| event.covariance[a][b])));
    let in_degrees = |[x, y]: [f64; 2]| {
        let (sine, cosine) = (y.atan2(x) - angle).sin_cos();
        (long * cosine).hypot(short * sine) / x.hypot(y)
    };
    writeln!(file, "<origin publicID=\"{id}/origin\">")?;
    for (name, value, std) in [
        ("time", calendar::format(event.earthquake.time + event.mean[3]), std[3]),
        ("latitude", latitude.to_string(), in_degrees(north)),
        ("longitude", longitude.to_string(), in_degrees(east)),
        ("depth", format!("{:.2}", event.mean[Z]), std[Z]),
    ] {
        let spread = if std > 0.0 { format!("<uncertainty>{}</uncertainty>", std as f32) } else { String::new() };
        writeln!(file, "<{name}><value>{value}</value>{spread}</{name}>")?;
    }
    if long > 0.0 {
        let azimuth = (north[Y].atan2(north[X]) - angle).to_degrees().rem_euclid(180.0);
        let [long, short] = [long, short].map(|std| ELLIPSE_95 * std);
        writeln!(
            file,
            "<originUncertainty><minHorizontalUncertainty>{short:.2}</minHorizontalUncertainty>\
             <maxHorizontalUncertainty>{long:.2}</maxHorizontalUncertainty>\
             <azimuthMaxHorizontalUncertainty>{azimuth:.1}</azimuthMaxHorizontalUncertainty>\
             <preferredDescription>uncertainty ellipse</preferredDescription><confidenceLevel>95</confidenceLevel>\
             </originUncertainty>"
        )?;
    }
    let fitted = || event.picks.iter().filter(|&&pick| !outcome.fit[pick].withheld);
    let (phases, stations) =
        (fitted().count(), fitted().map(|&k| survey.picks[k].receiver).collect::<HashSet<_>>().len());
    let rms =
        if event.rms.is_finite() { format!("<standardError>{:.6}</standardError>", event.rms) } else { String::new() };
    writeln!(
        file,
        "<quality><usedPhaseCount>{phases}</usedPhaseCount><usedStationCount>{stations}</usedStationCount>{rms}</quality>"
    )?;
    for &index in &event.picks {
        let (fit, phase) = (&outcome.fit[index], survey.phase(index).name());
        let (residual, weight) = (survey.picks[index].time - fit.predicted, if fit.withheld { 0.0 } else { fit.trust });
        writeln!(
            file,
            "<arrival publicID=\"{id}/arrival/{index}\"><pickID>{id}/pick/{index}</pickID><phase>{phase}</phase>\
             <timeResidual>{residual:.6}</timeResidual><timeWeight>{weight:.3}</timeWeight></arrival>"
        )?;
    }
    writeln!(file, "</origin>")
}

/// Its uncertainty is the noise level that the inversion found.
fn pick(file: &mut impl Write, id: &str, outcome: &Outcome, event: &Hypocentre, index: usize) -> io::Result<()> {
    let pick = &outcome.survey.picks[index];
    let label = outcome.job.picks.station(pick.row).map_or_else(|| (pick.receiver + 1).to_string(), String::from);
    let label = escape(label.replace(char::is_control, ""));
    let [network, station, location] = match label.split('.').collect::<Vec<_>>()[..] {
        [network, station, location, ..] => [network, station, location],
        [network, station] => [network, station, ""],
        _ => ["", &label, ""],
    };
    let (time, sigma) = (calendar::format(event.earthquake.time + pick.time), outcome.fit[index].sigma as f32);
    writeln!(
        file,
        "<pick publicID=\"{id}/pick/{index}\"><time><value>{time}</value><uncertainty>{sigma}</uncertainty></time>\
         <waveformID networkCode=\"{network}\" stationCode=\"{station}\" locationCode=\"{location}\"/>\
         <phaseHint>{}</phaseHint></pick>",
        outcome.survey.phase(index).name()
    )
}
