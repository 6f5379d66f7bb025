//! The made-up ground and acquisition of each example.

use steinray_common::grid::{Grid, Point};
use steinray_common::picks::Vertical;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Name {
    /// One shot recorded down a well, for velocity with depth
    Vsp,
    /// A hillside line with slow cover over uneven bedrock
    Refraction,
    /// Two boreholes with a slow lens and a fast bed between them
    Crosshole,
    /// A salt body under a long line
    Salt2d,
    /// A basin whose floor gives wide-angle reflections
    Reflection,
    /// A buried channel under a grid of geophones
    #[value(name = "3d")]
    Volume,
    /// P and S picks of earthquakes under a volcano
    Earthquakes,
}

pub struct Site {
    pub name: &'static str,
    /// Its `[grid]` must match `grid`, on which the true model is written.
    pub job: &'static str,
    pub grid: Grid,
    pub velocity: fn(Point) -> f64,
    /// The depth of the ground at each x, if it is not flat.
    pub ground: Option<fn(f64) -> f64>,
    /// The same for an interface whose reflections are picked.
    pub reflector: Option<fn(f64) -> f64>,
    pub vertical: Vertical,
    /// As the pick table gives them.
    pub sources: Vec<Point>,
    pub receivers: Vec<Point>,
    /// Seconds of noise.
    pub sigma: f64,
}

impl Name {
    pub fn site(self) -> Site {
        let flat = |name, job, nodes, spacing, velocity, sources, receivers, sigma| {
            let grid = Grid { nodes, spacing, origin: [0.0; 3] };
            Site {
                name,
                job,
                grid,
                velocity,
                ground: None,
                reflector: None,
                vertical: Vertical::Depth,
                sources,
                receivers,
                sigma,
            }
        };
        let well = |x: f64, count: u32| steps(2.0, 2.0, count).map(|z| [x, 0.0, z]).collect();
        let line = |first, step, count| steps(first, step, count).map(|x| [x, 0.0, 0.0]).collect();
        match self {
            Self::Vsp => {
                let job = include_str!("vsp.toml");
                flat("vsp", job, [13, 1, 53], [1.0; 3], layers, vec![[11.0, 0.0, 0.0]], well(1.0, 24), 2e-4)
            }
            Self::Refraction => {
                let on_ground = |x: f64| [x, 0.0, (-100.0 * hillside(x)).round() / 100.0];
                Site {
                    name: "refraction",
                    job: include_str!("refraction.toml"),
                    grid: Grid { nodes: [101, 1, 31], spacing: [1.0; 3], origin: [-3.0, 0.0, -106.0] },
                    velocity: cover_over_bedrock,
                    ground: Some(hillside),
                    reflector: None,
                    vertical: Vertical::Elevation,
                    sources: steps(-1.0, 8.0, 13).map(on_ground).collect(),
                    receivers: steps(0.0, 2.0, 48).map(on_ground).collect(),
                    sigma: 4e-4,
                }
            }
            Self::Crosshole => {
                let job = include_str!("crosshole.toml");
                flat("crosshole", job, [27, 1, 43], [1.0; 3], lens_and_bed, well(1.0, 20), well(25.0, 20), 1e-4)
            }
            Self::Salt2d => {
                let (sources, receivers) = (line(125.0, 1050.0, 16), line(0.0, 250.0, 65));
                flat("salt2d", include_str!("salt2d.toml"), [129, 1, 33], [125.0; 3], salt, sources, receivers, 0.015)
            }
            Self::Reflection => {
                let (job, sources, receivers) =
                    (include_str!("reflection.toml"), line(150.0, 1950.0, 7), line(0.0, 300.0, 41));
                let site = flat("reflection", job, [61, 1, 33], [200.0, 1.0, 100.0], basin, sources, receivers, 0.01);
                Site { reflector: Some(basement), ..site }
            }
            Self::Earthquakes => super::earthquakes::site(),
            Self::Volume => {
                let square = |first, step, count| {
                    steps(first, step, count)
                        .flat_map(|y| steps(first, step, count).map(move |x| [x, y, 0.0]))
                        .collect()
                };
                let (sources, receivers) = (square(0.0, 40.0, 4), square(4.0, 14.0, 9));
                flat("3d", include_str!("3d.toml"), [25, 25, 14], [5.0, 5.0, 3.0], channel, sources, receivers, 5e-4)
            }
        }
    }
}

fn steps(first: f64, step: f64, count: u32) -> impl Iterator<Item = f64> {
    (0..count).map(move |k| first + step * f64::from(k))
}

/// Passes from `below` to `above` as `x` crosses 0, over about 2 units.
fn blend(below: f64, above: f64, x: f64) -> f64 {
    below + (above - below) * 0.5 * (1.0 + x.tanh())
}

fn bell(x: f64) -> f64 {
    (-x * x).exp()
}

fn layers([_, _, z]: Point) -> f64 {
    let soil = blend(500.0 + 15.0 * z, 1100.0, z - 10.0);
    blend(blend(soil, 800.0, z - 22.0), 1500.0 + 5.0 * z, z - 32.0)
}

fn hillside(x: f64) -> f64 {
    -(100.0 + 0.04 * x + 2.5 * bell((x - 62.0) / 18.0))
}

fn cover_over_bedrock([x, _, z]: Point) -> f64 {
    let below_ground = (z - hillside(x)).max(0.0);
    let cover = 4.0 + 5.5 * bell((x - 36.0) / 13.0) + 2.0 * bell((x - 74.0) / 10.0);
    blend(500.0 + 50.0 * below_ground, 2200.0 + 45.0 * below_ground, (below_ground - cover) / 1.2)
}

fn lens_and_bed([x, _, z]: Point) -> f64 {
    let lens = bell((x - 11.0) / 6.0) * bell((z - 13.0) / 3.5);
    1800.0 + 5.0 * z - 450.0 * lens + 450.0 * bell((z - 25.0 - 0.25 * x) / 3.0)
}

fn salt([x, _, z]: Point) -> f64 {
    let outside = ((x - 8000.0) / 2600.0).hypot((z - 1500.0 - 0.08 * (x - 8000.0)) / 650.0) - 1.0;
    blend(4400.0, 1700.0 + 0.65 * z, outside / 0.15)
}

fn basement(x: f64) -> f64 {
    1500.0 + 20e-3 * x + 450.0 * bell((x - 5500.0) / 2200.0)
}

fn basin([x, _, z]: Point) -> f64 {
    if z < basement(x) { 2600.0 + 0.15 * z } else { 5000.0 + 0.1 * z }
}

fn channel([x, y, z]: Point) -> f64 {
    let axis = 60.0 + 18.0 * (x / 25.0).sin();
    blend(700.0 + 30.0 * z, 1500.0 + 35.0 * z, (z - 5.0 - 9.0 * bell((y - axis) / 20.0)) / 2.5)
}
