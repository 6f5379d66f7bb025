//! Figures of what S picks add: Vs and Vp/Vs, and for earthquakes the two beside Vp.

use steinray_common::dataset::{fill_air, shear_layers};
use steinray_common::dense::{mean_and_std, quantile};
use steinray_common::grid::{X, Z};

use super::Panel;
use super::model::Model;
use super::section::Cut;
use crate::write::ensemble::Ensemble;
use crate::write::figure::colour::{BLUE, Palette, RED, Scale};
use crate::write::figure::{Axis, Figure, Paint, Plot, Xy, bounds};

/// A value at each node, with its title and its colours.
struct Field {
    title: &'static str,
    values: Vec<f32>,
    scale: Scale,
}

/// The mean, the standard deviation and the ends of the 95% interval of Vs, and the same of Vp/Vs.
pub struct Shear([Vec<f32>; 4], [Vec<f32>; 4]);

impl Shear {
    pub fn of(ensemble: &Ensemble) -> Option<Self> {
        let mut layers = shear_layers(ensemble.outcome).into_iter().map(|layer| fill_air(&ensemble.grid, layer.values));
        let mut next = || Some([layers.next()?, layers.next()?, layers.next()?, layers.next()?]);
        Some(Self(next()?, next()?))
    }
}

impl Model<'_> {
    /// Of nearly all of `values` that rays saw.
    fn range_of(&self, values: &[f32]) -> Xy {
        let seen = self.sections.ensemble.nodes(true);
        let nodes = if seen.is_empty() { (0..values.len()).collect() } else { seen };
        [0.005, 0.995].map(|share| quantile(nodes.iter().map(|&node| values[node].into()), share))
    }

    fn ratio(&self, Shear(_, [mean, ..]): &Shear) -> Field {
        // White is the usual ratio, and one that hardly varies should not look as if it did.
        let ([low, high], usual) = (self.range_of(mean), quantile(mean.iter().map(|&ratio| ratio.into()), 0.5));
        let reach = (usual - low).max(high - usual).max(0.05);
        let scale = Scale::new(Palette::Signed, Axis::new("Vp/Vs", [usual - reach, usual + reach]));
        Field { title: "Vp/Vs", values: mean.clone(), scale }
    }

    /// Vp in percent from its mean at each depth, where rays pass. Slow is red, as is usual.
    fn anomaly(&self) -> Field {
        let ensemble = self.sections.ensemble;
        let (mean, columns) = (&ensemble.statistics.mean, ensemble.grid.columns());
        let seen = ensemble.nodes(true);
        let mut levels: Vec<f64> =
            mean.chunks(columns).map(|level| mean_and_std(level.iter().map(|&v| v.into())).0).collect();
        for nodes in seen.chunk_by(|a, b| a / columns == b / columns) {
            levels[nodes[0] / columns] = mean_and_std(nodes.iter().map(|&node| mean[node].into())).0;
        }
        let values: Vec<f32> =
            (0..mean.len()).map(|node| 100.0 * (mean[node] / levels[node / columns] as f32 - 1.0)).collect();
        let reach = self.range_of(&values).into_iter().fold(2.0, |most: f64, end| most.max(end.abs()));
        let scale = Scale::new(Palette::Signed, Axis::new("From the mean at this depth (%)", [reach, -reach]));
        Field { title: "Vp", values, scale }
    }

    fn side_by_side(&self, fields: &[&Field], cut: Cut) -> Figure {
        let sections = self.sections;
        Figure::of(fields.iter().map(|Field { title, values, scale }| {
            let mut plot = sections.plot(title, cut, scale, |node| values[node]);
            sections.mark_ellipses(&mut plot, cut);
            plot
        }))
    }

    /// Against depth, for a model of depth alone.
    fn band(&self, title: &str, axis: impl Fn(Xy) -> Axis, curves: &[(&str, [&Vec<f32>; 3])]) -> Plot {
        let (sections, grid) = (self.sections, &self.sections.ensemble.grid);
        let range = bounds(curves.iter().flat_map(|curve| curve.1).flatten().map(|&value| value.into()));
        let mut plot = self.against_depth(title, axis(range).padded(), grid.origin, [380.0, 400.0]);
        let at = |values: &[f32], node: usize| [values[node].into(), sections.shown(Z, grid.coordinate(Z, node))];
        for (&(name, [mean, low, high]), colour) in curves.iter().zip([BLUE, RED]) {
            plot.band("", colour.faint(0.18), (0..mean.len()).map(|node| [at(low, node), at(high, node)]));
            plot.line(name, Paint::Line(colour, 2.0), (0..mean.len()).map(|node| at(mean, node)));
        }
        plot
    }

    /// None without S picks.
    pub fn shear(&self) -> Vec<Panel> {
        let (sections, ensemble) = (self.sections, self.sections.ensemble);
        let Some(shear) = &self.shear else { return Vec::new() };
        let Shear([vs, _, vs_low, vs_high], [ratio, ratio_std, ratio_low, ratio_high]) = shear;
        if sections.dimension() == 1 {
            let vp = &ensemble.statistics;
            let speeds = [("Vp", [&vp.mean, &vp.low, &vp.high]), ("Vs", [vs, vs_low, vs_high])];
            let plots = [
                self.band("Vp and Vs", |range| Axis::velocity("Velocity", range, ensemble.shown()), &speeds),
                self.band("Vp/Vs", |range| Axis::new("Vp/Vs", range), &[("", [ratio, ratio_low, ratio_high])]),
            ];
            return vec![Panel::still(
                "shear",
                "P and S velocities and their ratio, with 95% intervals.",
                Figure::of(plots),
            )];
        }
        let scale = Scale::new(Palette::Velocity, Axis::velocity("Vs", self.range_of(vs), ensemble.shown()));
        let vs = Field { title: "Vs", values: vs.clone(), scale };
        let scale =
            Scale::new(Palette::Uncertainty, Axis::new("Standard deviation", [0.0, 1.1 * self.range_of(ratio_std)[1]]));
        let std = Field { title: "Vp/Vs error", values: ratio_std.clone(), scale };
        // A report on earthquakes opens with the ratio.
        let ratio = sections.events.is_empty().then(|| self.ratio(shear));
        let fields: Vec<&Field> =
            [Some(&vs), ratio.as_ref(), ensemble.has_error_bars().then_some(&std)].into_iter().flatten().collect();
        let caption = "What the S picks add. Colours fade where no rays of either kind pass.";
        vec![match sections.dimension() {
            2 => Panel::still("shear", caption, self.side_by_side(&fields, sections.middle())),
            _ => self.slices("shear", caption, sections.best_seen(), |cut| self.side_by_side(&fields, cut)),
        }]
    }
}

/// Maps and sections of Vp and Vp/Vs with the earthquakes near each.
pub fn beside_earthquakes(model: &Model) -> Vec<Panel> {
    let sections = model.sections;
    if sections.dimension() < 3 {
        return Vec::new();
    }
    let ratio = model.shear.as_ref().map(|shear| model.ratio(shear));
    let vp = Field { title: "Vp", values: sections.ensemble.statistics.mean.clone(), scale: model.velocity.clone() };
    let anomaly = model.anomaly();
    let [on_maps, on_sections] =
        [&anomaly, &vp].map(|first| [Some(first), ratio.as_ref()].into_iter().flatten().collect::<Vec<_>>());
    let through_events = |axis: usize| {
        let middle = quantile(sections.events.iter().map(|event| event.mean[axis]), 0.5);
        Cut { axis, node: ((middle - sections.grid.origin[axis]) / sections.grid.spacing[axis]).round() as usize }
    };
    let near = "with earthquakes that lie within a cell of the slice: a sample, if there are many. Colours fade where no rays pass.";
    let slices = |name, what: &str, cut, fields: &[&Field]| {
        model.slices(name, format!("{what}, {near}"), cut, |cut| model.side_by_side(fields, cut))
    };
    vec![
        slices("earthquake-maps", "Maps", through_events(Z), &on_maps),
        slices("earthquakes-along-x", "Sections along x", through_events(sections.middle().axis), &on_sections),
        slices("earthquakes-along-y", "Sections along y", through_events(X), &on_sections),
    ]
}
