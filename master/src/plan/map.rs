//! A plan view: its grid, its uniform start model, and the outline of a body.
//!
//! The survey's frame puts the map's y on the grid's depth axis, so the solvers see an ordinary 2D model.

use steinray_common::dense::quantile;
use steinray_common::domain::Domain;
use steinray_common::grid::{Point, X, Z};
use steinray_common::job::Job;
use steinray_common::settings::{NO_SEAFLOOR, PerAxis, Start};
use steinray_common::survey::{Survey, bounds, distance_outside, is_ring, outline_through};
use steinray_common::words::significant;
use steinray_common::{Error, Result};

use super::gradient::Gradient;

/// The fewest and the most cells along the longer side of an automatic grid.
const CELLS: [f64; 2] = [40.0, 120.0];

/// Cells between the outermost sensors and the sides of an automatic grid.
const MARGIN: f64 = 3.0;

/// Metres. A wider ring is a network of stations on open ground, and bounds nothing.
const WIDEST_BODY: f64 = 200.0;

/// The start velocity around a body, as a share of the body's. Being smooth, the model keeps about that ratio.
const AROUND: f64 = 0.5;

/// Cells beyond the outline that are like the body: those that hold a sensor, and the bulge between two sensors.
const RIND: f64 = 1.5;

/// The one velocity that best explains the picks.
pub fn uniform(survey: &Survey) -> Gradient {
    Gradient { v0: significant(quantile(survey.apparent_velocities(), 0.5), 4), gradient: 0.0 }
}

/// A job with no data, whose settings state the whole grid of this plan view.
pub fn with_grid(job: &Job, survey: &Survey) -> Result<Job> {
    check(job)?;
    let mut settings = job.settings.clone();
    let grid = &mut settings.grid;
    let spans = [X, Z].map(|axis| bounds(survey.sensors().map(|sensor| sensor[axis])));
    let lengths = spans.map(|[first, last]| last - first);
    let longest = lengths[0].max(lengths[1]);
    let stated_spacing = grid.spacing.as_ref().and_then(PerAxis::xyz).map(|[x, _, y]| [x, y]);

    // A grid file that does not say where it lies gives its shape, and starts at 0.
    let files = [&job.files.start, &job.files.truth, &job.files.mask];
    if let Some(field) = files.into_iter().flatten().find(|field| !field.located && stated_spacing.is_some()) {
        grid.nodes.get_or_insert(vec![field.grid.nodes[X].max(2), field.grid.nodes[Z].max(2)]);
        grid.origin.get_or_insert(vec![0.0; 2]);
    }
    let (nodes, origin) = (grid.nodes.clone(), grid.origin.clone());
    let cells = (2.5 * (survey.picks.len() as f64).sqrt()).clamp(CELLS[0], CELLS[1]);
    let spacing = stated_spacing.unwrap_or([0, 1].map(|k: usize| match &nodes {
        Some(nodes) => {
            let reach = spans[k][1] - origin.as_ref().map_or(spans[k][0], |origin| origin[k]);
            significant(1.1 * reach.max(longest / cells) / (nodes[k] - 1) as f64, 3)
        }
        None => significant(longest / cells, 2),
    }));
    let origin = origin.unwrap_or_else(|| {
        let first = |k: usize| match &nodes {
            Some(nodes) => spans[k][0] - 0.5 * ((nodes[k] - 1) as f64 * spacing[k] - lengths[k]),
            None => ((spans[k][0] / spacing[k]).floor() - MARGIN) * spacing[k],
        };
        [0, 1].map(|k| (first(k) * 1e9).round() / 1e9).to_vec()
    });
    let count = |k: usize| (((spans[k][1] - origin[k]) / spacing[k]).ceil() + MARGIN + 1.0).max(2.0) as usize;
    grid.nodes = Some(nodes.unwrap_or(vec![count(0), count(1)]));
    (grid.spacing, grid.origin, grid.layered) = (Some(PerAxis::Each(spacing.to_vec())), Some(origin), Some(false));
    Ok(Job { settings, ..Job::default() })
}

/// Refuses the settings that speak of depth.
fn check(job: &Job) -> Result<()> {
    let (grid, prior) = (&job.settings.grid, &job.settings.prior);
    let has_three = |lengths: &Option<PerAxis>| matches!(lengths, Some(PerAxis::Each(each)) if each.len() > 2);
    let misfits = [
        ("input.dimension", job.settings.input.dimension == Some(3)),
        ("grid.layered", grid.layered == Some(true)),
        ("grid.topography", !job.files.topography.is_empty()),
        ("grid.seafloor", grid.seafloor.as_deref().is_some_and(|name| name != NO_SEAFLOOR)),
        ("grid.spacing", has_three(&grid.spacing)),
        ("grid.nodes", grid.nodes.as_ref().is_some_and(|nodes| nodes.len() != 2)),
        ("grid.origin", grid.origin.as_ref().is_some_and(|origin| origin.len() != 2)),
        ("prior.length", has_three(&prior.length)),
        ("prior.start", matches!(prior.start, Some(Start::Gradient { gradient, .. }) if gradient != 0.0)),
    ];
    let problem = "speaks of depth, but a plan view has only x and y; change it, or --set grid.plane=vertical";
    misfits.into_iter().find(|misfit| misfit.1).map_or(Ok(()), |(key, _)| Err(Error::setting(key, problem)))
}

/// Draws the outline of the body that a ring of sensors surrounds, if they do. The space around it starts
/// slow, though no slower than `slowest`, so that no wave takes a short cut outside.
pub fn enclose(job: &Job, survey: &Survey, domain: &mut Domain, start: &mut [f64], slowest: f64) -> Result<()> {
    let on_map = |sensors: &[Point]| sensors.iter().map(|sensor| [sensor[X], sensor[Z]]).collect::<Vec<_>>();
    let (sources, receivers, grid) = (on_map(&survey.sources), on_map(&survey.receivers), domain.grid);
    let is_body =
        || survey.picks.iter().all(|pick| survey.offset(pick) <= WIDEST_BODY) && is_ring(&sources, &receivers);
    match (survey.is_map(), job.settings.grid.outline) {
        (false, Some(true)) => {
            return Err(Error::setting("grid.outline", "needs a plan view: --set grid.plane=horizontal"));
        }
        (true, Some(true)) => {}
        (true, None) if is_body() => {}
        _ => return Ok(()),
    }
    let outline = outline_through(sources.iter().chain(&receivers).copied());
    domain.fixed.resize(grid.count(), 0.0);
    for (node, velocity) in start.iter_mut().enumerate() {
        let [x, _, y] = grid.position(node);
        let cells = distance_outside(&outline, [x, y]) / grid.spacing[X].max(grid.spacing[Z]);
        if cells > 1e-6 {
            domain.fixed[node] = -1.0;
        }
        if cells > RIND {
            *velocity = (AROUND * *velocity).max(slowest);
        }
    }
    Ok(())
}
