//! The ground surface and the seafloor, and whether the sensors lie within them.

mod tiers;

use steinray_common::domain::Domain;
use steinray_common::grid::{Grid, Point, X, Y, Z};
use steinray_common::job::Job;
use steinray_common::picks::{PickTable, Vertical};
use steinray_common::settings::SEAFLOOR_FROM_INSTRUMENTS;
use steinray_common::survey::{Frame, Line, Surface, Survey, boreholes_and_surface, bounds, map_distance};
use steinray_common::words::significant;
use steinray_common::{Error, Result};

use tiers::Tiers;

const WATER_VELOCITY: f64 = 1500.0;

/// Cells by which a sensor may stand above the ground: survey errors, and crests that the grid cuts off.
const MOST_CELLS_ABOVE: f64 = 1.0;

/// A ground that turns from a cliff up to a cliff down, or back, this many times runs through buried sensors.
const MOST_TEETH: usize = 6;

/// No ground between two stations slopes more than this.
const STEEPEST: f64 = 0.5;

/// Cells by which rounding may put a sensor outside the box.
const SLACK: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq)]
pub enum GroundSource {
    Flat,
    Sensors,
    /// The receivers lie under the sources, or the other way round, and only the upper ones are on the ground.
    Sources,
    Receivers,
    Topography,
}

pub struct Water {
    pub seafloor: Surface,
    pub velocity: f64,
}

pub struct Terrain {
    pub ground: Surface,
    pub source: GroundSource,
    pub boreholes: usize,
    pub water: Option<Water>,
    /// Depths of 0 mean the top of the box, wherever the user puts that.
    open_top: bool,
    /// Under a network, burial is counted from this one level, the top of the ground.
    level: Option<f64>,
}

impl Terrain {
    pub fn new(job: &Job, survey: &Survey) -> Result<Self> {
        let settings = &job.settings.grid;
        let mut terrain = Self::dry(survey, &in_frame(&job.files.topography, survey));
        let seafloor = if settings.seafloor.as_deref() == Some(SEAFLOOR_FROM_INSTRUMENTS) {
            let problem = "neither the sources nor the receivers lie well below the others; give a file of depths";
            let instruments = ocean_bottom_instruments(survey).or_else(|| Some(Tiers::of(survey)?.lower));
            instruments.ok_or_else(|| Error::setting("grid.seafloor", problem))?.to_vec()
        } else {
            in_frame(&job.files.seafloor, survey)
        };
        if seafloor.is_empty() {
            terrain.check_dry(survey, settings.seafloor.is_some())?;
            let problem = "there is no water without `grid.seafloor`; set that, or remove this";
            return settings
                .water_velocity
                .map_or(Ok(terrain), |_| Err(Error::setting("grid.water_velocity", problem)));
        }
        let seafloor = Surface::new(seafloor);
        if terrain.source != GroundSource::Topography && !terrain.open_top {
            // Elevations at sea: the top is sea level, or the sensors above it, and never the seabed.
            let at_most_sea_level = |point: &Point| [point[X], point[Y], point[Z].min(0.0)];
            terrain.ground = Surface::new(terrain.ground.points().iter().map(at_most_sea_level));
        }
        terrain.water = Some(Water { seafloor, velocity: settings.water_velocity.unwrap_or(WATER_VELOCITY) });
        Ok(terrain)
    }

    /// The ground over earthquakes: through the stations, but for those in boreholes, mines and tunnels.
    pub fn of_network(job: &Job, survey: &Survey) -> Self {
        let sensors: Vec<Point> =
            survey.sources[survey.events.len()..].iter().chain(&survey.receivers).copied().collect();
        let [x, y, z] = [X, Y, Z].map(|axis| bounds(sensors.iter().map(|sensor| sensor[axis])));
        let is_over = |upper: &Point, lower: &Point| lower[Z] - upper[Z] > STEEPEST * map_distance(*upper, *lower);
        let exposed: Vec<Point> =
            sensors.iter().filter(|sensor| !sensors.iter().any(|other| is_over(other, sensor))).copied().collect();
        let topography = in_frame(&job.files.topography, survey);
        let (ground, source) = if !topography.is_empty() {
            (Surface::new(topography), GroundSource::Topography)
        } else if 2 * exposed.len() < sensors.len() {
            (Surface::flat(z[0] - 0.3 * (x[1] - x[0]).max(y[1] - y[0]).max(z[1] - z[0])), GroundSource::Flat)
        } else {
            (Surface::new(exposed), GroundSource::Sensors)
        };
        let level = Some(bounds(ground.points().iter().map(|point| point[Z]))[0].min(z[0]));
        Self { ground, source, boreholes: 0, water: None, open_top: false, level }
    }

    fn dry(survey: &Survey, topography: &[Point]) -> Self {
        let (tops, mut on_ground) = boreholes_and_surface(survey.sensors());
        let open_top = topography.is_empty() && survey.frame.vertical == Vertical::Depth;
        let tiers = (topography.is_empty() && !open_top).then(|| Tiers::of(survey)).flatten();
        let boreholes = if tiers.is_some() || survey.is_map() { 0 } else { tops.len() };
        let (ground, source) = if !topography.is_empty() {
            (Surface::new(topography.iter().copied()), GroundSource::Topography)
        } else if open_top {
            (Surface::flat(0.0), GroundSource::Flat)
        } else if let Some(tiers) = tiers {
            (
                Surface::new(tiers.ground()),
                if tiers.shots_above { GroundSource::Sources } else { GroundSource::Receivers },
            )
        } else if !tops.is_empty() && on_ground.len() < 2 {
            let [highest, _] = bounds(survey.sensors().map(|sensor| sensor[Z]));
            (Surface::flat(highest.min(0.0)), GroundSource::Flat)
        } else {
            // The top of a well says only that the ground is no lower.
            let between = Surface::new(on_ground.iter().copied());
            on_ground.extend(tops.iter().filter(|&&top| top[Z] < between.depth_at(top)));
            (Surface::new(on_ground), GroundSource::Sensors)
        };
        Self { ground, source, boreholes, water: None, open_top, level: None }
    }

    /// Refuses a ground that may be water unless the job `says_dry`, and one that is a saw.
    fn check_dry(&self, survey: &Survey, says_dry: bool) -> Result<()> {
        let afloat = (self.source == GroundSource::Sources && !says_dry).then(|| Tiers::of(survey)).flatten();
        if let Some(tiers) = afloat.filter(Tiers::could_be_afloat) {
            return Err(Error::setting(
                "grid.seafloor",
                format!(
                    "the shots keep to one level, typically {} m above the receivers. If water lies between them, --set \
                     grid.seafloor=instruments draws its bed through the receivers, and a file of depths is better \
                     still; if it is ground, give this as \"none\"",
                    significant(tiers.gap, 2)
                ),
            ));
        }
        let points = self.ground.points();
        let slopes = points.windows(2).map(|pair| (pair[1][Z] - pair[0][Z]) / (pair[1][X] - pair[0][X]));
        let [west, east] = bounds(points.iter().map(|point| point[X]));
        let is_tall = |pair: &[Point]| (pair[1][Z] - pair[0][Z]).abs() > 2.0 * (east - west) / points.len() as f64;
        let cliffs: Vec<f64> = slopes
            .zip(points.windows(2))
            .filter(|(slope, pair)| slope.abs() > 2.0 && is_tall(pair))
            .map(|cliff| cliff.0)
            .collect();
        let teeth = cliffs.windows(2).filter(|pair| pair[0] * pair[1] < 0.0).count();
        if survey.dimension == 2 && self.source == GroundSource::Sensors && teeth >= MOST_TEETH {
            let problem = "a ground through the sensors would be a saw, so some of them are buried or under water; give \
                           the surface with this setting, or the bed with `grid.seafloor`";
            return Err(Error::setting("grid.topography", problem));
        }
        Ok(())
    }

    /// The depth of the top of the rock or soil, from which start models are measured.
    pub fn datum(&self, place: Point) -> f64 {
        let ground = self.level.unwrap_or_else(|| self.ground.depth_at(place));
        self.water.as_ref().map_or(ground, |water| water.seafloor.depth_at(place).max(ground))
    }

    /// `Domain::ground`.
    pub fn ground_on(&self, grid: &Grid) -> Vec<f64> {
        if self.open_top {
            return Vec::new();
        }
        let map = Grid { nodes: [grid.nodes[X], grid.nodes[Y], 1], ..*grid };
        let mut depths: Vec<f64> = (0..map.count()).map(|column| self.ground.depth_at(map.position(column))).collect();
        // A crest between two columns would be cut off, and leave its sensor in the air.
        let inside = |point: &&Point| [X, Y].iter().all(|&axis| beyond(grid, **point, axis) <= SLACK);
        for &point in self.ground.points().iter().filter(inside) {
            let excess = map.interpolate(&depths, point) - point[Z] - 0.5 * grid.spacing[Z];
            for (column, _) in map.corners(point).into_iter().filter(|&(_, weight)| weight > 0.0 && excess > 0.0) {
                depths[column] -= excess;
            }
        }
        if depths.iter().all(|&depth| depth <= grid.origin[Z] + 1e-6 * grid.spacing[Z]) { Vec::new() } else { depths }
    }
}

/// `Domain::ground` for a survey: through `topography` (in grid coordinates) if there is any, else through the
/// sensors that have elevations and are not in boreholes. Empty if no node is above it.
pub fn ground(survey: &Survey, grid: &Grid, topography: &[Point]) -> Vec<f64> {
    Terrain::dry(survey, topography).ground_on(grid)
}

/// Points of a surface in grid coordinates.
fn in_frame(points: &[[f64; 3]], survey: &Survey) -> Vec<Point> {
    let frame = survey.frame;
    let on_map = |&point: &[f64; 3]| Frame { line: None, ..frame }.to_grid(point);
    let line = frame.line.unwrap_or(Line { origin: [0.0; 2], direction: [1.0, 0.0] });
    if survey.dimension == 3 || points.iter().all(|point| point[Y] == 0.0) {
        return points.iter().map(on_map).collect();
    }
    if line.holds(points) {
        return points.iter().map(|&point| Frame { line: Some(line), ..frame }.to_grid(point)).collect();
    }
    // A map of the area around a line: take its section, a little beyond each end.
    let map = Surface::new(points.iter().map(on_map));
    let [first, last] = bounds(survey.sensors().map(|sensor| sensor[X]));
    let places = (-100..=1100).map(|step| first + (last - first) * f64::from(step) / 1000.0);
    places.map(|x| [x, 0.0, map.depth_at(frame.to_user([x, 0.0, 0.0]))]).collect()
}

/// The sources or the receivers, if they are spread out below the sea surface while the others keep near it.
pub fn ocean_bottom_instruments(survey: &Survey) -> Option<&[Point]> {
    let depths = |sensors: &[Point]| bounds(sensors.iter().map(|sensor| sensor[Z]));
    let sides = [(&survey.sources, &survey.receivers), (&survey.receivers, &survey.sources)];
    let (instruments, _) = sides.into_iter().find(|(instruments, shots)| {
        let ([shallowest, deepest], [highest_shot, lowest_shot]) = (depths(instruments), depths(shots));
        let apart = Surface::new(instruments.iter().copied()).points().len() == instruments.len();
        apart && highest_shot >= 0.0 && shallowest > lowest_shot && deepest > 3.0 * lowest_shot
    })?;
    Some(instruments)
}

/// Cells by which `point` lies outside the box along `axis`; negative inside.
fn beyond(grid: &Grid, point: Point, axis: usize) -> f64 {
    let cells = (point[axis] - grid.origin[axis]) / grid.spacing[axis];
    (-cells).max(cells - (grid.nodes[axis] - 1) as f64)
}

/// Refuses, by its position, the first sensor that is outside the grid or in the air.
pub fn check_sensors(survey: &Survey, domain: &Domain) -> Result<()> {
    check_rows(survey, domain, None)
}

/// As `check_sensors`, naming the line of `table` too.
pub fn check_rows(survey: &Survey, domain: &Domain, table: Option<&PickTable>) -> Result<()> {
    // Sensors are far fewer than picks, which are searched only for the line to name.
    if survey.sensors().all(|sensor| misplacement(sensor, domain, survey.frame).is_none()) {
        return Ok(());
    }
    for pick in &survey.picks {
        for (kind, sensor) in ["source", "receiver"].into_iter().zip(survey.ends(pick)) {
            if let Some(problem) = misplacement(sensor, domain, survey.frame) {
                let place = table.map_or(format!("row {}", pick.row + 1), |t| format!("line {}", t.line(pick.row)));
                return Err(Error::input(format!("{place}: the {kind} at {} {problem}", position(survey, sensor))));
            }
        }
    }
    Ok(())
}

fn misplacement(sensor: Point, domain: &Domain, frame: Frame) -> Option<String> {
    let (grid, vertical) = (&domain.grid, frame.vertical);
    let outside =
        |axis: usize| beyond(grid, sensor, axis) > SLACK && (axis != Z || frame.is_map() || sensor[Z] > grid.origin[Z]);
    if let Some(axis) = [X, Y, Z].into_iter().find(|&axis| outside(axis)) {
        let shown = |node| to_show(if axis == Z { vertical.flip(node) } else { node });
        let [first, last] = [0, grid.nodes[axis] - 1].map(|node| shown(grid.coordinate(axis, node)));
        let name = ["x", "y", if frame.is_map() { "y" } else { vertical.name() }][axis];
        return Some(format!(
            "is outside the grid, whose {name} runs from {first} to {last} m. Correct the position, or change \
             `grid.origin`, `grid.nodes` or `grid.spacing`"
        ));
    }
    let height = domain.ground_at(sensor).max(grid.origin[Z]) - sensor[Z];
    (height > MOST_CELLS_ABOVE * grid.spacing[Z]).then(|| {
        let remedy = match vertical {
            Vertical::Depth => "if the file gives elevations, --set input.vertical=elevation",
            Vertical::Elevation => "check `grid.topography` and `grid.origin`",
        };
        let [metres, cells] = [height, height / grid.spacing[Z]].map(|value| significant(value, 3));
        format!(
            "is {metres} m ({cells} cells) above the ground or the top of the grid. Correct the position, or {remedy}"
        )
    })
}

/// A coordinate to a tenth of a millimetre.
pub fn to_show(coordinate: f64) -> f64 {
    (coordinate * 1e4).round() / 1e4 + 0.0
}

/// A sensor's position as the user gave it.
pub fn position(survey: &Survey, sensor: Point) -> String {
    let [x, y, z] = survey.frame.to_user(sensor).map(to_show);
    if survey.is_map() {
        return format!("x = {x}, y = {y}");
    }
    let y = if survey.dimension == 3 || y != 0.0 { format!(", y = {y}") } else { String::new() };
    format!("x = {x}{y}, {} = {z}", survey.frame.vertical.name())
}
