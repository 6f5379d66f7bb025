//! What later arrivals and S waves say of the ground before any solve: how many interfaces, how deep, and Vp/Vs.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use steinray_common::dense::quantile;
use steinray_common::settings::{Interfaces, Settings, Start};
use steinray_common::survey::{Phase, Survey};
use steinray_common::words::{duration, length, significant};
use steinray_common::{Error, Result};

use super::gradient::{Gradient, Path, paths};
use super::terrain::Terrain;

/// Each phase that the survey has, in order.
pub(super) fn phases(survey: &Survey) -> Vec<Phase> {
    (0..survey.phases.len().max(1)).map(|pick| survey.phase(pick)).collect::<BTreeSet<_>>().into_iter().collect()
}

pub(super) fn has_later(survey: &Survey) -> bool {
    survey.phases.iter().any(|phase| phase.is_later())
}

/// The indices of the interfaces that only reflect.
pub(super) fn floating(settings: &Settings) -> Vec<usize> {
    settings.prior.floating.iter().flat_map(|list| list.items()).map(|number| number - 1).collect()
}

/// The fewest interfaces that the phases need.
pub(super) fn needed(survey: &Survey) -> usize {
    survey.phases.iter().filter_map(|phase| phase.horizon()).max().map_or(0, |deepest| deepest + 1)
}

/// The numbers of interfaces worth a fit.
pub(super) fn counts(survey: &Survey, interfaces: &Interfaces) -> RangeInclusive<usize> {
    let (needed, phases) = (needed(survey), phases(survey));
    let goes_deeper =
        phases.iter().any(|&phase| matches!(phase, Phase::First | Phase::Shear) || phase == Phase::Refracted(needed));
    match has_later(survey) {
        false => 0..=Interfaces::MOST,
        true if *interfaces == Interfaces::AUTO => {
            needed..=needed + usize::from(goes_deeper && needed < Interfaces::MOST)
        }
        true => needed..=interfaces.counts().last().map_or(needed, |&most| most.max(needed)),
    }
}

/// The hyperbola t^2 = t0^2 + (offset / velocity)^2 through the picks of one reflector.
#[derive(Clone, Copy)]
pub(super) struct Moveout {
    /// From 0 at the top.
    pub interface: usize,
    pub t0: f64,
    pub velocity: f64,
    /// Below the ground.
    pub depth: f64,
}

impl Moveout {
    /// `known` is the velocity to take where the picks show none.
    fn fit(interface: usize, paths: &[Path], known: Option<f64>) -> Option<Self> {
        let in_rock = |path: &Path| path.time - path.water.map_or(0.0, |(height, velocity)| 0.95 * height / velocity);
        let mut squares: Vec<[f64; 2]> =
            paths.iter().map(|path| [path.offset.powi(2), in_rock(path).powi(2)]).collect();
        squares.sort_by(|a, b| a[0].total_cmp(&b[0]));
        // Medians, so that neither outliers nor dips pull it.
        let pairs = squares.iter().zip(&squares[squares.len() / 2..]).filter(|(near, far)| far[0] > 1.2 * near[0]);
        let slope = quantile(pairs.map(|(near, far)| (far[1] - near[1]) / (far[0] - near[0])), 0.5);
        let [offset, time] = squares[squares.len() - 1];
        let velocity = if slope * offset > 0.02 * time { slope.powf(-0.5) } else { known? };
        let t0 = quantile(squares.iter().map(|[x, t]| (t - x / velocity.powi(2)).max(1e-3 * t)), 0.5).sqrt();
        let burial = quantile(paths.iter().map(|path| 0.5 * (path.depths[0] + path.depths[1])), 0.5);
        Some(Self { interface, t0, velocity, depth: 0.5 * velocity * t0 + burial })
    }
}

/// The gradient that suits the P waves that are not reflected, or failing those the top reflector; and the moveout of
/// each reflector, from the top.
pub(super) fn sound(survey: &Survey, terrain: &Terrain, settings: &Settings) -> Result<(Gradient, Vec<Moveout>)> {
    let direct = direct(survey);
    let fitted = (!direct.picks.is_empty()).then(|| Gradient::fit(&direct, terrain));
    let stated = if let Some(Start::Gradient { v0, .. }) = settings.prior.start { Some(v0) } else { None };
    let mut moveouts: Vec<Moveout> = Vec::new();
    for phase in phases(survey) {
        let Phase::Reflected(number) = phase else { continue };
        let own = survey.subset(|pick| survey.phase(pick) == phase);
        let known = moveouts.last().map(|above| above.velocity).or(fitted.map(|fitted| fitted.v0)).or(stated);
        let paths: Vec<Path> = own.picks.iter().map(paths(&own, terrain)).collect();
        let problem =
            "is needed, as in { v0 = 2000, gradient = 0 }: reflections at such short offsets show no velocity";
        let mut moveout =
            Moveout::fit(number - 1, &paths, known).ok_or_else(|| Error::setting("prior.start", problem))?;
        if let Some(above) = moveouts.last() {
            if moveout.t0 < above.t0 && moveout.depth < above.depth {
                let [upper, lower] =
                    [above, &moveout].map(|one| format!("{} ({})", length(one.depth), duration(one.t0)));
                return Err(Error::setting(
                    "input.reflections",
                    format!(
                        "the reflectors would cross: interface {number} lies about {lower} deep, above interface {} at \
                         {upper}. Number them from the top down",
                        above.interface + 1
                    ),
                ));
            }
            moveout.depth = moveout.depth.max(1.05 * above.depth);
        }
        moveouts.push(moveout);
    }
    let uniform = moveouts.first().map(|top| Gradient { v0: significant(top.velocity, 4), gradient: 0.0 });
    let lacking = || Error::setting("validate.holdout", "would withhold every P pick; withhold fewer");
    Ok((fitted.or(uniform).ok_or_else(lacking)?, moveouts))
}

/// With only the P waves from shots whose time shows a velocity: those that are not reflected.
pub(super) fn direct(survey: &Survey) -> Survey {
    let is_direct = |pick: usize| matches!(survey.phase(pick), Phase::First | Phase::Refracted(_));
    survey.subset(|pick| is_direct(pick) && survey.event(&survey.picks[pick]).is_none())
}

/// The typical Vp/Vs of a survey of shots, if it has S picks.
pub(super) fn vp_vs(survey: &Survey, terrain: &Terrain, fitted: Gradient) -> Option<f64> {
    let (shear, path) = (survey.subset(|pick| survey.phase(pick) == Phase::Shear), paths(survey, terrain));
    let ratio = quantile(shear.picks.iter().map(|pick| pick.time / fitted.time(&path(pick))), 0.5);
    survey.phases.contains(&Phase::Shear).then_some(if ratio.is_nan() { 2.0 } else { ratio.clamp(1.4, 20.0) })
}
