//! Velocities on the model grid: the start model, the nodes that are held, and grid files resampled.

use steinray_common::dense::quantile;
use steinray_common::domain::Domain;
use steinray_common::grid::{Grid, Point, X, Y, Z};
use steinray_common::job::{Field, Job};
use steinray_common::settings::Start;
use steinray_common::survey::{Survey, bounds};
use steinray_common::words::significant;
use steinray_common::{Error, Result};

use super::gradient::Gradient;
use super::terrain::Terrain;

/// A grid file this many times faster or slower than the picks is in another unit.
const UNIT_MISMATCH: f64 = 50.0;

/// Checks that each file which the settings name came with the job, and is well formed.
pub fn check_attachments(job: &Job) -> Result<()> {
    let Job { settings, files, .. } = job;
    let named = [
        ("prior.start", settings.prior.start_file().is_some(), files.start.as_slice(), &[][..]),
        ("validate.truth", settings.validate.truth.is_some(), files.truth.as_slice(), &[]),
        ("grid.mask", settings.grid.mask.is_some(), files.mask.as_slice(), &[]),
        ("solver.initial", settings.solver.initial.is_some(), &files.particles, &[]),
        ("grid.topography", settings.grid.topography.is_some(), &[], &files.topography),
        ("grid.seafloor", settings.grid.seafloor_file().is_some(), &[], &files.seafloor),
    ];
    for (key, is_named, fields, points) in named {
        if is_named && fields.is_empty() && points.is_empty() {
            return Err(Error::setting(key, "names a file whose contents did not come with the job; attach them"));
        }
        if !points.as_flattened().iter().all(|coordinate| coordinate.abs() < 1e9) {
            return Err(Error::setting(key, "a point is not a finite position; correct or remove it"));
        }
        fields.iter().try_for_each(Field::validate).map_err(|error| Error::setting(key, error.to_string()))?;
    }
    Ok(())
}

pub struct Sampler<'a> {
    survey: &'a Survey,
    terrain: &'a Terrain,
    domain: &'a Domain,
    grid: Grid,
    /// The depth of the ground or the seafloor at each column of `grid`.
    datum: Vec<f64>,
    /// The velocity that the picks show.
    typical: f64,
}

impl<'a> Sampler<'a> {
    pub fn new(survey: &'a Survey, terrain: &'a Terrain, domain: &'a Domain, fitted: Gradient) -> Self {
        let datum = (0..domain.grid.columns()).map(|column| terrain.datum(domain.grid.position(column)));
        let datum = if domain.layered { vec![bounds(datum)[0]] } else { datum.collect() };
        let is_plain = survey.phases.is_empty() && survey.events.is_empty();
        let typical = if is_plain { quantile(survey.apparent_velocities().take(10_000), 0.5) } else { fitted.v0 };
        Self { survey, terrain, domain, grid: domain.model_grid(), datum, typical }
    }

    /// The depth of a node below the ground or the seafloor; negative above.
    fn burial(&self, node: usize) -> f64 {
        self.grid.position(node)[Z] - self.datum[node % self.datum.len()]
    }

    /// The resolved `prior.start`, and its velocity at each node.
    pub fn start(&self, job: &Job, fitted: Gradient) -> Result<(Start, Vec<f64>)> {
        let prior = &job.settings.prior;
        let model = match (&prior.start, &job.files.start) {
            (Some(Start::Gradient { v0, gradient }), _) => Gradient { v0: *v0, gradient: *gradient },
            (_, Some(field)) => {
                let name = prior.start_file().unwrap_or("attached").into();
                return Ok((Start::Named(name), self.velocities("prior.start", field)?));
            }
            _ => fitted,
        };
        let start: Vec<f64> = (0..self.grid.count()).map(|node| model.velocity(self.burial(node))).collect();
        if model != fitted {
            self.check_unit("prior.start", &start, "give v0 in m/s and the gradient in 1/s")?;
        }
        Ok((model.setting(), start))
    }

    /// Fills the water, clips the free nodes of `start` to the range, and returns `Domain::fixed`.
    pub fn hold_and_clip(&self, job: &Job, start: &mut [f64], [low, high]: [f64; 2]) -> Result<Vec<f32>> {
        let mask = job.files.mask.as_ref().map(|mask| {
            let values = mask.values.iter().map(|&value| f32::from(value != 0.0 && !value.is_nan())).collect();
            self.resample("grid.mask", &Field { values, ..*mask })
        });
        let mask = mask.transpose()?;
        let mut fixed = vec![0.0; start.len()];
        for (node, velocity) in start.iter_mut().enumerate() {
            let above_datum = self.burial(node) < -1e-6 * self.grid.spacing[Z];
            let is_wet = |place: Point| self.datum[node % self.datum.len()] > self.terrain.ground.depth_at(place);
            match &self.terrain.water {
                Some(water) if above_datum && is_wet(self.grid.position(node)) => fixed[node] = water.velocity as f32,
                _ if mask.as_ref().is_some_and(|mask| mask[node] >= 0.5) => fixed[node] = velocity.max(0.0) as f32,
                _ => {}
            }
            *velocity = if fixed[node] > 0.0 { fixed[node].into() } else { velocity.clamp(low, high) };
        }
        match fixed.iter().filter(|&&velocity| velocity > 0.0).count() {
            0 => Ok(Vec::new()),
            held if held < fixed.len() => Ok(fixed),
            _ => Err(Error::setting(
                if mask.is_some() { "grid.mask" } else { "grid.seafloor" },
                "holds every node of the grid, which leaves nothing to invert for",
            )),
        }
    }

    /// A grid file's velocity at each model node.
    pub fn velocities(&self, key: &str, field: &Field) -> Result<Vec<f64>> {
        let velocities =
            self.resample(key, &field.filled().map_err(|error| Error::setting(key, error.to_string()))?)?;
        self.check_unit(key, &velocities, "if the file is in km/s, --set input.velocity_unit=km/s")?;
        Ok(velocities)
    }

    fn check_unit(&self, key: &str, velocities: &[f64], remedy: &str) -> Result<()> {
        let of_model = quantile(velocities.iter().step_by(velocities.len().div_ceil(10_000)).copied(), 0.5);
        let of_picks = self.typical;
        if (1.0 / UNIT_MISMATCH..UNIT_MISMATCH).contains(&(of_model / of_picks)) {
            return Ok(());
        }
        let [of_model, of_picks] = [of_model, of_picks].map(|velocity| significant(velocity, 3));
        Err(Error::setting(key, format!("is typically {of_model} m/s where the picks show {of_picks} m/s; {remedy}")))
    }

    fn resample(&self, key: &str, field: &Field) -> Result<Vec<f64>> {
        let from = self.locate(key, field)?;
        // A profile that starts at 0 gives depths below the ground, as a gradient does.
        let hangs = field.located
            && from.columns() == 1
            && from.origin[Z] == 0.0
            && self.survey.events.is_empty()
            && key != "solver.initial";
        if !hangs {
            self.check_overlap(key, &from)?;
        }
        let well = self.survey.receivers[0];
        let value = |node: usize| {
            let [x, y, z] = self.grid.position(node);
            let depth = if hangs { self.burial(node) } else { z };
            from.interpolate(&field.values, if self.domain.layered { [well[X], well[Y], depth] } else { [x, y, depth] })
        };
        Ok((0..self.grid.count()).map(value).collect())
    }

    fn locate(&self, key: &str, field: &Field) -> Result<Grid> {
        let (own, nodes) = (self.domain.grid, field.grid.nodes);
        if nodes[Y] > 1 && own.nodes[Y] == 1 {
            return Err(Error::setting(key, "is a 3D grid, but the survey is 2D; --set input.dimension=3"));
        }
        if field.located {
            return Ok(field.grid);
        }
        if nodes == own.nodes || nodes == [1, 1, own.nodes[Z]] {
            return Ok(Grid { nodes, ..own });
        }
        let shape = |grid: &Grid| grid.axes().map(|axis| grid.nodes[axis].to_string()).collect::<Vec<_>>().join(" x ");
        let problem = format!(
            "the file has {} nodes (x, [y,] z) and does not say where they lie, while the job's grid has {}. Set \
             `grid.spacing` alone to invert on the file's grid, or `input.grid_spacing` to have it resampled",
            shape(&field.grid),
            shape(&own)
        );
        Err(Error::setting(key, problem))
    }

    fn check_overlap(&self, key: &str, from: &Grid) -> Result<()> {
        let ends = |grid: &Grid, axis: usize| [0, grid.nodes[axis] - 1].map(|node| grid.coordinate(axis, node));
        for axis in from.axes() {
            let ([first, last], [start, end]) = (ends(from, axis), ends(&self.domain.grid, axis));
            if last < start || first > end {
                let name = ["x", "y", "depth"][axis];
                let problem = format!(
                    "the file covers {name} from {first} to {last} m, but the grid runs from {start} to {end} m. \
                     Check its coordinates, or set `input.grid_origin`"
                );
                return Err(Error::setting(key, problem));
            }
        }
        Ok(())
    }
}
