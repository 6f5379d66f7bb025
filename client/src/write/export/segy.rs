//! SEG-Y revision 1 with IEEE floats: a trace for each column of nodes, sampled from the top of the grid down.

use std::io::Write;
use std::path::Path;

use steinray_common::grid::{X, Y, Z};
use steinray_common::layers::Layer;
use steinray_common::outcome::Outcome;
use steinray_common::{Error, Result};

const LARGEST: f64 = i16::MAX as f64;

pub fn write(path: &Path, outcome: &Outcome, layer: &Layer) -> Result<()> {
    let (grid, frame) = (outcome.domain.model_grid(), outcome.survey.frame);
    if frame.is_map() {
        return Err(Error::input(format!(
            "{}: SEG-Y holds traces in depth, and a plan view has none; use .xyz",
            path.display()
        )));
    }
    // The sample interval is a whole number in 16 bits, so any other spacing is resampled to the nearest that is.
    let (unit, metres) = if grid.spacing[Z] * 1e3 <= LARGEST { ("MM", 1e-3) } else { ("M", 1.0) };
    let interval = (grid.spacing[Z] / metres).round();
    let stride = interval * metres / grid.spacing[Z];
    let samples = ((grid.nodes[Z] - 1) as f64 / stride + 1e-6).floor() + 1.0;
    if !(1.0..=LARGEST).contains(&interval) || samples > LARGEST {
        return Err(Error::input(format!(
            "{}: SEG-Y cannot hold this grid's depth axis; use .vtk or .xyz",
            path.display()
        )));
    }
    let top = grid.origin[Z];
    let text = [
        format!("STEINRAY TRAVELTIME TOMOGRAPHY. {} IN {}", layer.meaning, layer.units),
        format!("SAMPLES RUN DOWN IN DEPTH. THE INTERVAL IS {interval} {unit}. ZERO IS ABOVE GROUND"),
        format!("THE FIRST SAMPLE IS AT {} {:.3} M", frame.vertical.name(), frame.vertical.flip(top)),
        "ITS ELEVATION IS IN BYTES 53-56 WITH THE SCALAR IN 69-70".into(),
        "X AND Y IN M ARE IN BYTES 181-184 AND 185-188 WITH THE SCALAR IN 71-72".into(),
        "INLINE (NODE ALONG Y) IS IN BYTES 189-192. CROSSLINE (ALONG X) IN 193-196".into(),
    ];
    let mut reel = Header { first: 3201, bytes: vec![0; 400] };
    for (byte, value) in [(3213, 1.0), (3217, interval), (3221, samples), (3225, 5.0), (3229, 4.0), (3255, 1.0)] {
        reel.short(byte, value);
    }
    reel.short(3501, 256.0);
    reel.short(3503, 1.0);

    let places: Vec<[f64; 3]> = (0..grid.columns()).map(|column| frame.to_user(grid.position(column))).collect();
    let farthest = places.iter().map(|place| place[X].abs().max(place[Y].abs())).fold(top.abs(), f64::max);
    let (scalar, factor) = scaling(farthest, i32::MAX.into());
    // Programs show the delay in thousands of the interval's unit, as milliseconds beside microseconds.
    let delay = top / (1e3 * metres);
    let (delay_scalar, delay_factor) = scaling(delay.abs(), LARGEST);
    crate::write::file(path, |file| {
        file.write_all(&card_images(&text))?;
        file.write_all(&reel.bytes)?;
        for (column, place) in places.iter().enumerate() {
            let mut trace = Header { first: 1, bytes: vec![0; 240] };
            let [crossline, inline, _] = grid.node(column).map(|node| node as f64 + 1.0);
            let (number, [x, y]) = (column as f64 + 1.0, [X, Y].map(|axis| place[axis] * factor));
            let numbers = [(1, crossline), (5, number), (21, number), (189, inline), (193, crossline)];
            let places = [(53, -top * factor), (73, x), (77, y), (81, x), (85, y), (181, x), (185, y)];
            numbers.into_iter().chain(places).for_each(|(byte, value)| trace.long(byte, value));
            let scalars = [(29, 1.0), (69, scalar), (71, scalar), (89, 1.0), (215, delay_scalar)];
            let sampling = [(109, delay * delay_factor), (115, samples), (117, interval)];
            scalars.into_iter().chain(sampling).for_each(|(byte, value)| trace.short(byte, value));
            for sample in 0..samples as usize {
                let at = (sample as f64 * stride * 1e6).round() / 1e6;
                let value =
                    |level: f64| layer.values[(level as usize).min(grid.nodes[Z] - 1) * grid.columns() + column];
                let value = value(at.floor()) + (value(at.ceil()) - value(at.floor())) * at.fract() as f32;
                trace.bytes.extend(if value.is_nan() { 0.0 } else { value }.to_be_bytes());
            }
            file.write_all(&trace.bytes)?;
        }
        Ok(())
    })
}

/// Big-endian integers at the byte positions that the standard gives.
struct Header {
    first: usize,
    bytes: Vec<u8>,
}

impl Header {
    fn short(&mut self, byte: usize, value: f64) {
        self.bytes[byte - self.first..][..2].copy_from_slice(&(value.round() as i16).to_be_bytes());
    }

    fn long(&mut self, byte: usize, value: f64) {
        self.bytes[byte - self.first..][..4].copy_from_slice(&(value.round() as i32).to_be_bytes());
    }
}

/// The finest SEG-Y scalar under which `value` stays below `limit`, and what it multiplies stored values by.
fn scaling(value: f64, limit: f64) -> (f64, f64) {
    let finer = [1000.0, 100.0, 10.0].into_iter().find(|factor| value > 0.0 && value * factor <= limit);
    finer.map_or((1.0, 1.0), |factor| (-factor, factor))
}

/// Forty lines of eighty capitals in EBCDIC.
fn card_images(lines: &[String]) -> Vec<u8> {
    let card = |number: usize| {
        let line = match number {
            39 => "SEG Y REV1",
            40 => "END TEXTUAL HEADER",
            _ => lines.get(number - 1).map_or("", String::as_str),
        };
        format!("C{number:2} {:76.76}", line.to_uppercase()).into_bytes()
    };
    let ebcdic = |letter: u8| match letter {
        b'A'..=b'I' => letter - b'A' + 0xC1,
        b'J'..=b'R' => letter - b'J' + 0xD1,
        b'S'..=b'Z' => letter - b'S' + 0xE2,
        b'0'..=b'9' => letter - b'0' + 0xF0,
        b'.' => 0x4B,
        b'(' => 0x4D,
        b')' => 0x5D,
        b'-' => 0x60,
        b'%' => 0x6C,
        _ => 0x40,
    };
    (1..=40).flat_map(card).map(ebcdic).collect()
}
