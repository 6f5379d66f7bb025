//! The MODEL argument of `forward` and `synth`: a grid file or a result, placed under the picks.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use steinray_common::domain::Domain;
use steinray_common::grid::{Grid, Point, X, Y, Z};
use steinray_common::job::Field;
use steinray_common::outcome::Outcome;
use steinray_common::picks::{PickRow, PickTable};
use steinray_common::settings::{PerAxis, Settings};
use steinray_common::survey::{Frame, Line, Survey, bounds};
use steinray_common::words::{in_bytes, length};
use steinray_common::{Error, Result};
use steinray_master::plan;

use super::later::{InterfaceArguments, Later, inherit_codes};
use super::traveltimes::{Prediction, Traveltimes, ensemble_prediction};
use crate::commands::arguments::{corridor, positive};
use crate::read::Layers;
use crate::{read, remote, write};

/// The settings that act on a prediction. The first four say how a grid file is placed.
const KEYS: [&str; 8] = [
    "grid.origin",
    "grid.spacing",
    "grid.topography",
    "grid.crs",
    "grid.refine",
    "solver.eikonal",
    "solver.swap",
    "input.",
];

/// The least memory that a solve takes for each node.
const BYTES_PER_NODE: f64 = 32.0;

/// The most nodes that a RAYINVR model is sampled on.
const MOST_SAMPLES: f64 = 5e7;

#[derive(clap::Args)]
pub struct ModelArguments {
    /// A result folder, a grid file in m/s with axes z, [y,] x, or a RAYINVR v.in
    pub model: PathBuf,
    /// Metres between the nodes of a grid file that does not state it: one value, or x,[y,]z
    #[arg(long, value_name = "H", value_delimiter = ',', value_parser = positive)]
    spacing: Vec<f64>,
    #[command(flatten)]
    interfaces: InterfaceArguments,
    /// One of solver.eikonal, solver.swap, grid.refine, grid.origin, grid.topography, grid.crs and the input keys
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
    /// Threads to compute on [default: every core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

impl ModelArguments {
    pub fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::from_toml("", &self.overrides)?;
        if self.model.is_dir() {
            // Picks are read on to the result's own plane and map.
            let own = write::load(&self.model)?.job.settings;
            inherit_codes(&mut settings.input, &own);
            (settings.grid.plane, settings.grid.crs) = (own.grid.plane, own.grid.crs);
            let kept = |name: &str| Some(self.model.join(name)).filter(|path| path.exists());
            [settings.grid.topography, settings.grid.seafloor] =
                ["topography.csv", "seafloor.csv"].map(|name| kept(name).map(|path| path.to_string_lossy().into()));
        } else if Layers::open(&self.model)?.is_some() {
            settings.grid.seafloor = Some(self.model.to_string_lossy().into());
            settings.grid.topography = settings.grid.topography.or(settings.grid.seafloor.clone());
        }
        let allowed = &KEYS[if self.model.is_dir() { 4 } else { 0 }..];
        match self.keys().find(|key| !allowed.iter().any(|allowed| key.starts_with(allowed))) {
            Some(key) => Err(Error::setting(key, format!("has no effect here; these do: {}*", allowed.join(", ")))),
            None => Ok(settings),
        }
    }

    fn keys(&self) -> impl Iterator<Item = &str> {
        self.overrides.iter().filter_map(|text| Some(text.split_once('=')?.0.trim()))
    }

    pub fn limit_threads(&self) {
        remote::limit_threads(self.threads);
    }

    /// `origin` is the file that `table` came from, for messages.
    pub fn predict(&self, settings: &Settings, table: &PickTable, origin: &Path) -> Result<Prediction> {
        let picks = Picks { table, origin };
        picks.check_codes(&Settings::from_toml("", &self.overrides)?)?;
        if self.model.is_dir() { self.through_result(settings, picks) } else { self.through_grid(settings, picks) }
    }

    fn through_grid(&self, settings: &Settings, picks: Picks) -> Result<Prediction> {
        let layers = Layers::open(&self.model)?;
        let field = match &layers {
            Some(layers) => self.sample(layers, settings)?,
            None => read::grid(&self.model, &settings.input)?.filled().map_err(in_file(&self.model))?,
        };
        let grid = self.place(&field, settings, picks.table)?;
        // A line along x needs no y, whatever y it lies at.
        let [south, north] = bounds(picks.table.rows.iter().flat_map(|row| [row.source[Y], row.receiver[Y]]));
        let line =
            (grid.nodes[Y] == 1 && south == north).then_some(Line { origin: [0.0, south], direction: [1.0, 0.0] });
        let survey = picks.survey(Frame { line, ..Frame::upright(picks.table.vertical) })?;

        let layered = grid.columns() == 1;
        let grid = if layered { around(&survey, grid) } else { grid };
        let topography = settings.grid.topography.as_ref().map(|path| read::points(Path::new(path), &settings.input));
        let topography: Vec<Point> = topography.transpose()?.map_or(Vec::new(), |points| {
            let frame = Frame::upright(points.vertical);
            points.positions.iter().map(|&point| frame.to_grid(point)).collect()
        });
        let ground = plan::ground(&survey, &grid, &topography);
        let domain = Domain { layered, refine: settings.grid.refine.unwrap_or(1), ground, ..Domain::boxed(grid) };
        picks.check(&survey, &domain)?;
        let later = Later::new(picks.table, &settings.input, &survey, &domain, &settings.solver);
        let (interfaces, remedy) = match &layers {
            Some(layers) => (self.interfaces.of_layers(layers, &grid, &later)?, "check the codes, and --layers"),
            None => (self.interfaces.of_grid(&domain, &field.values, &settings.input)?, "give each with --interface"),
        };
        later.check(&interfaces, remedy).map_err(in_file(&self.model))?;
        let times = Traveltimes::new(&survey, &domain, &settings.solver).through(&field.values);
        Ok(Prediction { mean: later.correct(times, &field.values, &interfaces), uncertainty: None })
    }

    /// A RAYINVR model on a grid of the spacing that was asked for.
    fn sample(&self, layers: &Layers, settings: &Settings) -> Result<Field> {
        if settings.grid.origin.is_some() {
            return Err(Error::setting("grid.origin", "a v.in says where it lies; remove this"));
        }
        let given = PerAxis::Each(self.spacing.clone()).xyz();
        let grid = layers.grid(given.or_else(|| settings.grid.spacing.as_ref()?.xyz()));
        if grid.nodes[X] as f64 * grid.nodes[Z] as f64 > MOST_SAMPLES {
            return Err(Error::TooLarge("that spacing makes too large a grid; give a greater one, in metres".into()));
        }
        Ok(Field { grid, located: true, values: layers.velocity(&grid, layers.count()) })
    }

    /// Where the nodes of a grid file lie.
    fn place(&self, field: &Field, settings: &Settings, table: &PickTable) -> Result<Grid> {
        let refuse = |problem: &str| in_file(&self.model)(Error::input(problem));
        let mut grid = field.grid;
        if grid.nodes[Z] < 2 {
            return Err(refuse("a model needs at least two nodes in depth; its axes are z, [y,] x"));
        }
        let given = (!self.spacing.is_empty()).then(|| PerAxis::Each(self.spacing.clone()));
        match given.as_ref().or(settings.grid.spacing.as_ref()).map(PerAxis::xyz) {
            None if field.located => {}
            None => return Err(refuse("the file does not state its spacing; give it with --spacing, in metres")),
            Some(None) => return Err(refuse("--spacing takes one value, or one for each of x, [y,] z")),
            Some(Some(spacing)) if !field.located => grid.spacing = spacing,
            Some(Some(spacing)) if grid.axes().all(|axis| (spacing[axis] / grid.spacing[axis] - 1.0).abs() < 1e-6) => {}
            Some(Some(_)) => return Err(refuse("the file states another spacing; leave --spacing out")),
        }
        let frame = Frame::upright(table.vertical);
        grid.origin = match (settings.grid.origin.as_deref(), grid.nodes[Y] > 1) {
            (None, _) => grid.origin,
            (Some(&[x, z]), false) => frame.to_grid([x, 0.0, z]),
            (Some(&[x, y, z]), true) => frame.to_grid([x, y, z]),
            _ => return Err(Error::setting("grid.origin", "give one value for each axis of the model: x, [y,] z")),
        };
        Ok(grid)
    }

    fn through_result(&self, settings: &Settings, picks: Picks) -> Result<Prediction> {
        let outcome = self.result(settings)?;
        let survey = picks.survey_of(&outcome)?;
        let later = Later::new(picks.table, &settings.input, &survey, &outcome.domain, &outcome.job.settings.solver);
        later.check_result(&outcome).map_err(in_file(&self.model))?;
        Ok(ensemble_prediction(&outcome, &survey, &later))
    }

    /// The result, with the solver that was asked for.
    pub fn result(&self, settings: &Settings) -> Result<Outcome> {
        if !self.spacing.is_empty() || !self.interfaces.is_empty() {
            let problem = "a result knows its own grid and interfaces; leave --spacing, --interface and --layers out";
            return Err(in_file(&self.model)(Error::input(problem)));
        }
        let mut outcome = write::load(&self.model)?;
        let solver = &mut outcome.job.settings.solver;
        solver.swap = settings.solver.swap.or(solver.swap);
        if self.keys().any(|key| key == "solver.eikonal") {
            solver.eikonal = settings.solver.eikonal;
        }
        outcome.domain.refine = settings.grid.refine.unwrap_or(outcome.domain.refine);
        Ok(outcome)
    }
}

fn in_file(path: &Path) -> impl Fn(Error) -> Error {
    move |error| Error::input(format!("{}: {error}", path.display()))
}

#[derive(Clone, Copy)]
pub struct Picks<'a> {
    pub table: &'a PickTable,
    pub origin: &'a Path,
}

impl Picks<'_> {
    fn survey(self, frame: Frame) -> Result<Survey> {
        Survey::for_prediction(self.table, frame).map_err(in_file(self.origin))
    }

    /// In the frame of a result, and checked to lie within it.
    pub fn survey_of(self, outcome: &Outcome) -> Result<Survey> {
        let survey = self.survey(outcome.survey.frame)?;
        self.check(&survey, &outcome.domain)?;
        self.check_on_line(outcome)?;
        Ok(survey)
    }

    /// A code that the user names must be there, though one that comes with a result need not.
    fn check_codes(self, Settings { input, .. }: &Settings) -> Result<()> {
        let absent =
            input.reflections.keys().chain(input.refractions.keys()).find(|code| !self.table.phases.contains(code));
        let problem =
            |code| format!("no pick has the phase `{code}`; correct `input.reflections` or `input.refractions`");
        absent.map_or(Ok(()), |code| Err(in_file(self.origin)(Error::input(problem(code)))))
    }

    fn check(self, survey: &Survey, domain: &Domain) -> Result<()> {
        if domain.grid.nodes[Y] > 1 && !self.table.has_y {
            return Err(in_file(self.origin)(Error::input("the model is 3D, so every position needs a y")));
        }
        let nodes: f64 = domain.grid.nodes.iter().map(|&n| (n - 1) as f64 * domain.refine as f64 + 1.0).product();
        if plan::machine_memory().is_some_and(|memory| nodes * BYTES_PER_NODE > memory as f64) {
            let needed = in_bytes((nodes * BYTES_PER_NODE) as u64);
            return Err(Error::TooLarge(format!("a solve needs {needed}, more than there is; lower `grid.refine`")));
        }
        plan::check_sensors(survey, domain).map_err(in_file(self.origin))
    }

    /// A 2D result says nothing of the ground well to the side of its own sensors.
    fn check_on_line(self, outcome: &Outcome) -> Result<()> {
        let Some(line) = outcome.survey.frame.line.filter(|_| self.table.has_y) else { return Ok(()) };
        let stray = |row: &PickRow| line.stray(row.source).max(line.stray(row.receiver));
        let allowed = corridor(outcome);
        self.table.rows.iter().find(|row| stray(row) > allowed).map_or(Ok(()), |row| {
            let away = length(stray(row));
            let problem =
                format!("line {}: a sensor lies {away} off the result's line; correct or remove the row", row.line);
            Err(in_file(self.origin)(Error::input(problem)))
        })
    }
}

/// A box around the sensors for a model that has only a depth axis.
fn around(survey: &Survey, mut grid: Grid) -> Grid {
    let (axes, most_cells) = if survey.dimension == 3 { (&[X, Y][..], 200.0) } else { (&[X][..], 2000.0) };
    for &axis in axes {
        let [first, last] = bounds(survey.sensors().map(|sensor| sensor[axis]));
        let spacing = grid.spacing[Z].max((last - first) / most_cells);
        (grid.origin[axis], grid.spacing[axis]) = (first - spacing, spacing);
        grid.nodes[axis] = ((last - first) / spacing).ceil() as usize + 3;
    }
    grid
}
