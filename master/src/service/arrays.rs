//! A result as the header and chunks of `FetchArrays`.

use bytemuck::Pod;
use bytes::Bytes;
use steinray_common::layers::{AXES, array_axes, below_ground, coordinates, layers};
use steinray_common::outcome::{Fit, Outcome};
use steinray_common::picks::Vertical;
use steinray_common::wire::{CHUNK, to_bytes};
use steinray_common::{Error, Result};
use steinray_proto::fetch_arrays_response::Part;
use steinray_proto::{self as proto, ArrayChunk, ArrayInfo, FetchArraysResponse};

/// A number with a name in NumPy.
trait Element: Pod + Send {
    const DTYPE: &str;
}

impl Element for f32 {
    const DTYPE: &str = "<f4";
}

impl Element for f64 {
    const DTYPE: &str = "<f8";
}

impl Element for u32 {
    const DTYPE: &str = "<u4";
}

/// A truth value.
impl Element for u8 {
    const DTYPE: &str = "|b1";
}

/// The name and length of each dimension.
type Shape<'a> = &'a [(&'static str, usize)];

struct Array<'a> {
    info: ArrayInfo,
    is_coordinate: bool,
    /// Its bytes, made only as they are sent.
    runs: Box<dyn Iterator<Item = Bytes> + 'a>,
}

pub(super) struct Arrays<'a> {
    outcome: &'a Outcome,
    arrays: Vec<Array<'a>>,
}

impl<'a> Arrays<'a> {
    pub fn of(outcome: &'a Outcome) -> Self {
        let mut arrays = Self { outcome, arrays: Vec::new() };
        arrays.add_model();
        arrays.add_fit();
        arrays.add_delays();
        arrays.add_history();
        arrays
    }

    fn add<T: Element>(
        &mut self,
        name: &str,
        [meaning, units]: [&str; 2],
        shape: Shape,
        runs: impl IntoIterator<Item = Vec<T>> + 'a,
    ) -> &mut Array<'a> {
        let info = ArrayInfo {
            name: name.into(),
            dimensions: shape.iter().map(|&(name, _)| name.into()).collect(),
            shape: shape.iter().map(|&(_, length)| length as u64).collect(),
            dtype: T::DTYPE.into(),
            attributes: [("long_name", meaning), ("units", units)]
                .map(|(key, value)| (key.into(), value.into()))
                .into(),
        };
        let is_coordinate = info.dimensions == [name];
        let index = self.arrays.len();
        self.arrays.push(Array { info, is_coordinate, runs: Box::new(runs.into_iter().map(to_bytes)) });
        &mut self.arrays[index]
    }

    fn add_column<T: Element>(
        &mut self,
        dimension: &'static str,
        name: &str,
        about: [&str; 2],
        values: impl Iterator<Item = T>,
    ) {
        let values: Vec<T> = values.collect();
        self.add(name, about, &[(dimension, values.len())], [values]);
    }

    fn add_model(&mut self) {
        let outcome = self.outcome;
        let (grid, frame, statistics) = (outcome.domain.model_grid(), outcome.survey.frame, outcome.statistics());
        let dimension = |axis: usize| (AXES[axis], grid.nodes[axis]);
        for coordinate in coordinates(grid, frame) {
            let array = self.add(
                coordinate.name,
                [coordinate.meaning, "m"],
                &[dimension(coordinate.axis)],
                [coordinate.values],
            );
            array.is_coordinate = true;
            if coordinate.name == "z" {
                let positive = if frame.vertical == Vertical::Depth { "down" } else { "up" };
                array.info.attributes.insert("positive".into(), positive.into());
            }
        }
        let mut shape: Vec<_> = array_axes(&grid).into_iter().map(dimension).collect();
        for layer in layers(outcome, &statistics) {
            self.add(layer.name, [layer.meaning, layer.units], &shape, [layer.values]);
        }
        self.add("start", ["start velocity", "m s-1"], &shape, [below_ground(&outcome.start, &statistics)]);
        shape.insert(0, ("particle", outcome.particles.len()));
        let particles = outcome.particles.iter().map(move |particle| below_ground(&particle.velocity, &statistics));
        self.add("particles", ["velocity of each particle", "m s-1"], &shape, particles);
    }

    fn add_fit(&mut self) {
        let Outcome { survey, fit, .. } = self.outcome;
        // A job that is still running has not predicted its picks yet.
        if fit.len() != survey.picks.len() {
            return;
        }
        let picks = survey.picks.iter();
        self.add_column(
            "pick",
            "pick",
            ["row of the pick table, from 0", "1"],
            picks.clone().map(|pick| pick.row as u32),
        );
        self.add_column("pick", "time", ["observed time", "s"], picks.map(|pick| pick.time));
        let column = |of: fn(&Fit) -> f64| fit.iter().map(of);
        self.add_column("pick", "predicted", ["mean predicted time", "s"], column(|fit| fit.predicted));
        self.add_column(
            "pick",
            "predicted_std",
            ["spread of the predicted time", "s"],
            column(|fit| fit.predicted_std),
        );
        self.add_column("pick", "sigma", ["noise level", "s"], column(|fit| fit.sigma));
        self.add_column("pick", "trust", ["share of its weight that the pick kept", "1"], column(|fit| fit.trust));
        self.add_column(
            "pick",
            "withheld",
            ["left out of the inversion", "1"],
            fit.iter().map(|fit| u8::from(fit.withheld)),
        );
    }

    fn add_delays(&mut self) {
        let Outcome { survey, particles, .. } = self.outcome;
        if particles.iter().any(|particle| particle.delays.len() != survey.sources.len() + survey.receivers.len()) {
            return;
        }
        for (kind, sensors, first) in
            [("source", &survey.sources, 0), ("receiver", &survey.receivers, survey.sources.len())]
        {
            for (axis, letter) in AXES.iter().enumerate() {
                let positions = sensors.iter().map(|&point| survey.frame.to_user(point)[axis]).collect::<Vec<_>>();
                let name = format!("{kind}_{letter}");
                self.add(&name, [&format!("{kind} {letter}"), "m"], &[(kind, sensors.len())], [positions])
                    .is_coordinate = true;
            }
            let delays = particles.iter().map(move |particle| particle.delays[first..][..sensors.len()].to_vec());
            let shape = [("particle", particles.len()), (kind, sensors.len())];
            self.add(&format!("{kind}_delay"), [&format!("delay at each {kind}"), "s"], &shape, delays);
        }
    }

    fn add_history(&mut self) {
        let history = || self.outcome.history.iter();
        let iterations = history().map(|step| step.iteration as u32);
        let (rms, chi2, spread) =
            (history().map(|step| step.rms), history().map(|step| step.chi2), history().map(|step| step.spread));
        self.add_column("iteration", "iteration", ["iteration", "1"], iterations);
        self.add_column("iteration", "rms", ["misfit over picks and particles", "s"], rms);
        self.add_column("iteration", "chi2", ["mean chi-square", "1"], chi2);
        self.add_column("iteration", "spread", ["mean relative spread of velocity", "1"], spread);
    }

    /// Keeps the arrays in `names` and their coordinates, or all if it is empty.
    pub fn select(mut self, names: &[String]) -> Result<Self> {
        let known: Vec<&str> = self.arrays.iter().map(|array| array.info.name.as_str()).collect();
        if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
            return Err(Error::input(format!("this result has no array `{name:.40}`; it has {}", known.join(", "))));
        }
        let wanted = |array: &Array| names.is_empty() || names.contains(&array.info.name);
        let used: Vec<String> =
            self.arrays.iter().filter(|array| wanted(array)).flat_map(|array| array.info.dimensions.clone()).collect();
        self.arrays.retain(|array| wanted(array) || (array.is_coordinate && used.contains(&array.info.dimensions[0])));
        Ok(self)
    }

    pub fn send(self, send: &dyn Fn(FetchArraysResponse) -> Result<()>) -> Result<()> {
        let outcome = self.outcome;
        let send = |part| send(FetchArraysResponse { part: Some(part) });
        send(Part::Header(proto::ResultHeader {
            name: outcome.job.name.clone(),
            finished: outcome.finished,
            settled: outcome.settled,
            vertical: proto::Vertical::from(outcome.survey.frame.vertical) as i32,
            settings: outcome.job.settings.to_toml(),
            notes: outcome.notes.clone(),
            warnings: outcome.warnings.clone(),
            seconds: outcome.seconds,
            arrays: self.arrays.iter().map(|array| array.info.clone()).collect(),
            coordinates: self
                .arrays
                .iter()
                .filter(|array| array.is_coordinate)
                .map(|array| array.info.name.clone())
                .collect(),
        }))?;
        for Array { info, runs, .. } in self.arrays {
            for mut run in runs {
                while !run.is_empty() {
                    send(Part::Chunk(ArrayChunk {
                        name: info.name.clone(),
                        data: run.split_to(run.len().min(CHUNK)),
                    }))?;
                }
            }
        }
        Ok(())
    }
}
