//! Later phases in `forward` and `synth`: which picks they are, and the interfaces of a model that is not a result.

use std::path::Path;

use steinray_common::domain::Domain;
use steinray_common::grid::{Grid, X, Z};
use steinray_common::outcome::Outcome;
use steinray_common::picks::PickTable;
use steinray_common::settings::{InputSettings, Settings, SolverSettings};
use steinray_common::structure::Interface;
use steinray_common::survey::{Frame, Phase, Surface, Survey};
use steinray_common::{Error, Result};
use steinray_worker::forward::Forward;

use crate::arrivals::{Branch, Passage};
use crate::read::{self, Layers};

#[derive(clap::Args)]
pub struct InterfaceArguments {
    /// An interface of a grid file, for later phases: its depth, or a table of x, [y,] depth. Repeat it from the top down
    #[arg(long = "interface", value_name = "METRES|FILE", allow_negative_numbers = true)]
    interfaces: Vec<String>,
    /// The layers of a RAYINVR v.in whose bases are the interfaces 1, 2 and so on [default: all]
    #[arg(long, value_name = "N", value_delimiter = ',', conflicts_with = "interfaces")]
    layers: Vec<usize>,
}

impl InterfaceArguments {
    pub fn is_empty(&self) -> bool {
        self.interfaces.is_empty() && self.layers.is_empty()
    }

    /// The interfaces of a `v.in` on `grid`, with the covers that `later` needs.
    pub fn of_layers(&self, layers: &Layers, grid: &Grid, later: &Later) -> Result<Vec<Interface>> {
        let chosen = if self.layers.is_empty() { (1..=layers.count()).collect() } else { self.layers.clone() };
        let are_layers = chosen.is_sorted_by(|a, b| a < b) && chosen.iter().all(|k| (1..=layers.count()).contains(k));
        if !are_layers || !self.interfaces.is_empty() {
            let count = layers.count();
            return Err(Error::input(format!(
                "a v.in has its own interfaces; give --layers rising numbers from 1 to {count}"
            )));
        }
        let interface = |(index, &layer): (usize, &usize)| Interface {
            depth: (0..grid.nodes[X]).map(|column| layers.depths(grid.coordinate(X, column))[layer] as f32).collect(),
            cover: if later.stays_above(index, chosen.len()) { layers.velocity(grid, layer) } else { Vec::new() },
            ..Interface::default()
        };
        Ok(chosen.iter().enumerate().map(interface).collect())
    }

    /// The interfaces that were given for a grid file.
    pub fn of_grid(&self, domain: &Domain, velocity: &[f32], input: &InputSettings) -> Result<Vec<Interface>> {
        if !self.layers.is_empty() {
            return Err(Error::input("--layers is for a RAYINVR v.in; give a grid file's interfaces with --interface"));
        }
        let (grid, mut interfaces) = (domain.model_grid(), Vec::<Interface>::new());
        for given in &self.interfaces {
            let refuse = |problem: &str| Err(Error::input(format!("--interface {given}: {problem}")));
            let depth: Vec<f32> = if let Ok(depth) = given.parse() {
                vec![depth; grid.columns()]
            } else {
                let points = read::points(Path::new(given), input)?;
                let surface =
                    Surface::new(points.positions.iter().map(|&at| Frame::upright(points.vertical).to_grid(at)));
                (0..grid.columns()).map(|column| surface.depth_at(grid.position(column)) as f32).collect()
            };
            let [top, bottom] = [0, grid.nodes[Z] - 1].map(|level| grid.coordinate(Z, level) as f32);
            if !depth.iter().all(|&depth| depth <= bottom) || depth.iter().all(|&depth| depth <= top) {
                return refuse(&format!("it must lie within the model, whose depth runs from {top} to {bottom} m"));
            }
            if interfaces.last().is_some_and(|above| above.depth.iter().zip(&depth).any(|(above, own)| above > own)) {
                return refuse("it crosses the interface before it; list them from the top down");
            }
            interfaces.push(under(&grid, velocity, depth));
        }
        Ok(interfaces)
    }
}

/// An interface in gridded ground. Its cover holds the velocity of the last node that lies wholly above it.
pub fn under(grid: &Grid, velocity: &[f32], depth: Vec<f32>) -> Interface {
    let cover = |node: usize| {
        let column = node % grid.columns();
        let last = ((f64::from(depth[column]) - grid.origin[Z]) / grid.spacing[Z] - 0.5) as usize;
        velocity[(node / grid.columns()).min(last) * grid.columns() + column]
    };
    Interface { cover: (0..grid.count()).map(cover).collect(), depth, ..Interface::default() }
}

/// Picks that are timed through a result have its phase codes, unless the user gives others.
pub fn inherit_codes(input: &mut InputSettings, result: &Settings) {
    if codes(input).is_empty() && !codes(&result.input).is_empty() {
        (input.reflections, input.refractions) = (result.input.reflections.clone(), result.input.refractions.clone());
        input.phases = input.phases.take().or_else(|| result.input.phases.clone());
    }
}

fn codes(input: &InputSettings) -> Vec<String> {
    input.reflections.keys().chain(input.refractions.keys()).cloned().collect()
}

/// Repeats the rows, which are first arrivals, for each later phase that the settings name.
pub fn add_phases(table: &mut PickTable, input: &InputSettings) {
    let later = codes(input);
    if later.is_empty() {
        return;
    }
    let listed = input.phases.iter().flat_map(|list| list.items()).copied();
    let numbers = listed.chain([1, 0]).chain(2..).map(|code| code.to_string());
    let is_numbered = later.iter().all(|code| code.parse::<u32>().is_ok());
    let first = numbers.into_iter().find(|code| !later.contains(code)).filter(|_| is_numbered).unwrap_or("P".into());
    let pairs = std::mem::take(&mut table.rows);
    for code in std::iter::once(first).chain(later) {
        table.rows.extend_from_slice(&pairs);
        table.phases.resize(table.rows.len(), code);
    }
}

/// The later arrivals among some picks.
pub struct Later {
    /// Of every pick.
    pub phases: Vec<Phase>,
    forward: Forward,
    branches: Vec<Branch>,
    /// The picks whose code has no meaning, in a table with later phases.
    unknown: Vec<usize>,
}

impl Later {
    pub fn new(
        table: &PickTable,
        input: &InputSettings,
        survey: &Survey,
        domain: &Domain,
        solver: &SolverSettings,
    ) -> Self {
        let phases: Vec<Phase> =
            survey.picks.iter().map(|pick| Phase::of(table.phase(pick.row), input, false)).collect();
        let mut branches = Branch::all(survey, &phases, solver.swaps(survey));
        branches.retain(|branch| branch.phase.is_later());
        let has_codes = !table.phases.is_empty() && !codes(input).is_empty();
        let is_unknown =
            |&pick: &usize| has_codes && !phases[pick].is_later() && !table.rows[survey.picks[pick].row].valid;
        Self {
            forward: Forward::new(domain, solver.eikonal),
            branches,
            unknown: (0..phases.len()).filter(is_unknown).collect(),
            phases,
        }
    }

    fn stays_above(&self, index: usize, interfaces: usize) -> bool {
        self.branches.iter().any(|branch| branch.phase.floor(interfaces) == Some(index))
    }

    /// Refuses a phase that these interfaces cannot give.
    pub fn check(&self, interfaces: &[Interface], remedy: &str) -> Result<()> {
        for Branch { phase, .. } in &self.branches {
            let (name, count) = (phase.name(), interfaces.len());
            if let Some(index) = phase.horizon().filter(|&index| index >= count) {
                return Err(Error::input(format!(
                    "{name} needs interface {}, but the model has {count}; {remedy}",
                    index + 1
                )));
            }
            if let Some(floor) = phase.floor(count).filter(|&floor| interfaces[floor].cover.is_empty()) {
                let number = floor + 1;
                return Err(Error::input(format!(
                    "{name} stays above interface {number}, as no fitted phase did; {remedy}"
                )));
            }
        }
        Ok(())
    }

    pub fn check_result(&self, outcome: &Outcome) -> Result<()> {
        let remedy = "time only the phases that the result was fitted to";
        let smooth = outcome.structures.is_empty().then_some(&[][..]);
        let mut grounds = outcome.structures.iter().map(|structure| &structure.interfaces[..]).chain(smooth);
        grounds.try_for_each(|interfaces| self.check(interfaces, remedy))
    }

    /// `times` of first arrivals, with those of the later picks put right.
    pub fn correct(&self, mut times: Vec<f64>, velocity: &[f32], interfaces: &[Interface]) -> Vec<f64> {
        for branch in &self.branches {
            match Passage::new(&self.forward, branch.phase, velocity, interfaces) {
                Some(passage) => passage.time(branch, &mut times),
                None => branch.order.iter().for_each(|&pick| times[pick] = f64::NAN),
            }
        }
        self.unknown.iter().for_each(|&pick| times[pick] = f64::NAN);
        times
    }
}
