//! A result as named fields, surfaces and tables, in the user's coordinates.
//!
//! result.nc, the API's arrays, the folder's tables and the exports are all written from a [`Dataset`], so a new kind
//! of unknown is one more entry in [`Dataset::of`].

mod density;
mod events;
mod families;
mod run;
mod shear;
mod summary;
mod surfaces;
mod variable;

pub use self::density::{SEEN, fill_air, neighbourhood_mean, ray_density};
pub use self::events::Hypocentre;
pub use self::families::FamilyMembers;
pub use self::shear::shear_layers;
pub use self::summary::rank_interval;
pub use self::surfaces::{Boundary, Surface, ground};
pub use self::variable::{Dimension, Values, Variable};
use crate::grid::{Grid, Z};
use crate::layers::{AXES, Coordinate, Layer, array_axes, axis_name, below_ground, coordinates, layers};
use crate::outcome::Outcome;
use crate::picks::Vertical;
use crate::statistics::Statistics;
use crate::survey::Frame;

/// The dimension of the variables that each particle has its own values of.
pub const PARTICLE: &str = "particle";

pub struct Dataset<'a> {
    pub outcome: &'a Outcome,
    statistics: &'a Statistics,
    /// A value at each node.
    pub fields: Vec<Layer>,
    /// A depth at each column: the bedrock, then each interface from the top. None in smooth ground.
    pub surfaces: Vec<Surface>,
    /// Each is a CSV file in the result folder too.
    pub tables: Vec<Table>,
}

/// Columns of one length.
pub struct Table {
    /// The stem of its file name.
    pub name: &'static str,
    /// What a row is. As an array, each column has this dimension, and this before its name.
    pub row: &'static str,
    pub columns: Vec<Column>,
}

pub struct Column {
    pub name: &'static str,
    pub meaning: &'static str,
    pub units: &'static str,
    pub values: Vec<f64>,
}

impl<'a> Dataset<'a> {
    pub fn of(outcome: &'a Outcome, statistics: &'a Statistics) -> Self {
        Self {
            outcome,
            statistics,
            fields: layers(outcome, statistics).into_iter().chain(shear_layers(outcome)).collect(),
            surfaces: if outcome.structures.is_empty() {
                Vec::new()
            } else {
                Surface::all(outcome, &ray_density(outcome))
            },
            tables: families::tables(outcome).into_iter().chain(events::tables(outcome)).collect(),
        }
    }

    /// What result.nc holds, coordinates first.
    pub fn model(&self) -> Vec<Variable<'a>> {
        let (outcome, statistics) = (self.outcome, self.statistics);
        let (grid, frame) = (outcome.domain.model_grid(), outcome.survey.frame);
        let mut variables = on_grid(grid, frame, &self.fields);
        variables.extend(surfaces::variables(outcome, &self.surfaces, &dimensions(&grid, frame)[1..]));
        for Table { row, columns, .. } in &self.tables {
            variables.extend(columns.iter().map(|Column { name, meaning, units, values }| {
                Variable::list(row, format!("{row}_{name}"), [meaning, units], Values::Double(values.clone()))
            }));
        }
        let each = move |particle: usize| below_ground(&outcome.particles[particle].velocity, statistics);
        let shape = [vec![(PARTICLE, outcome.particles.len())], dimensions(&grid, frame)].concat();
        let about = ["velocity of each particle", "m s-1"];
        variables.push(Variable::new("particles", about, shape, Values::PerParticle(Box::new(each))));
        variables
    }

    /// The model, and how the run came to it: the start, the fit, the delays and the history.
    pub fn everything(&self) -> Vec<Variable<'a>> {
        let outcome = self.outcome;
        let start = Values::Single(below_ground(&outcome.start, self.statistics));
        let start = Variable::new(
            "start",
            ["start velocity", "m s-1"],
            dimensions(&outcome.domain.model_grid(), outcome.survey.frame),
            start,
        );
        [self.model(), vec![start], run::fit(outcome), run::delays(outcome), run::history(outcome)]
            .into_iter()
            .flatten()
            .collect()
    }
}

/// Those of a field on `grid`, slowest first.
fn dimensions(grid: &Grid, frame: Frame) -> Vec<Dimension> {
    array_axes(grid).into_iter().map(|axis| (axis_name(frame, axis), grid.nodes[axis])).collect()
}

/// The coordinates of `grid`, then `fields` on it.
pub fn on_grid(grid: Grid, frame: Frame, fields: &[Layer]) -> Vec<Variable<'static>> {
    let coordinate = |Coordinate { name, meaning, axis, values }| {
        let mut variable =
            Variable::list(axis_name(frame, axis), name, [meaning, "m"], Values::Double(values)).coordinate();
        if name == AXES[Z] {
            variable.attributes.push(("positive", if frame.vertical == Vertical::Depth { "down" } else { "up" }));
        }
        variable
    };
    let field = |Layer { name, meaning, units, values }: &Layer| {
        Variable::new(*name, [meaning, units], dimensions(&grid, frame), Values::Single(values.clone()))
    };
    coordinates(grid, frame).into_iter().map(coordinate).chain(fields.iter().map(field)).collect()
}
