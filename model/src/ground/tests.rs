//! A model with every kind of part, in 1D, 2D and 3D: its derivative against finite differences and its own transpose.

use std::sync::Arc;

use steinray_common::dense::{add_scaled, dot, mean_and_std, norm};
use steinray_common::domain::Domain;
use steinray_common::grid::Grid;
use steinray_common::random::{Purpose, Stream};
use steinray_common::structure::Bodies;
use steinray_common::survey::Phase;

use super::field::Field;
use super::{Contact, Lighting, Model, Recipe, Site, Strata, Trend};
use crate::study::{Picks, Setting, Study};

fn site(nodes: [usize; 3], relief: f64) -> Site {
    let grid = Grid { nodes, spacing: [2.0, 2.0, 1.0], origin: [0.0; 3] };
    let datum = (0..grid.columns()).map(|column| relief * (1.3 + (0.4 * column as f64).sin())).collect();
    Site::new(grid, datum, Lighting::FromAbove)
}

/// Soil over rock with a floating reflector in it, for P, S and later arrivals, and with a borehole.
/// Without `later`, the second interface is placed by its delay time.
fn model(Site { grid, datum, lighting, .. }: Site, later: bool) -> Model {
    let last = if later { Phase::Reflected(2) } else { Phase::Refracted(2) };
    let setting = Setting {
        domain: Domain::boxed(grid),
        lighting,
        velocity_range: [1.0, 1e6],
        variability: None,
        background: Vec::new(),
        contacts: vec![(Some(0), Contact { place: [0.7, 0.7, 0.0], depth: 6.0, std: 0.1 })],
        logs: vec![([0.5, 0.5, 5.5], 900.0, 50.0)],
        sensors: [1, 1],
        offsets: [1.0, 9.0],
        phases: vec![Phase::First, Phase::Shear, last, Phase::Refracted(0), Phase::Refracted(1)],
        floating: if later { vec![1] } else { Vec::new() },
        vp_vs: Some(4.0),
        events: Vec::new(),
        datum,
    };
    let units =
        [500.0, 2500.0, 2500.0].map(|velocity| Trend { depth: 4.0, velocity, exponent: 0.3, knee: 5.0 }).to_vec();
    let strata = Strata { units, depths: vec![6.0, 11.0], misfit: 0.0, ray_depth: 9.0 };
    let plain = Recipe::new(strata, Some((Bodies::Slow, 1200.0)), None, 1e-3);
    Recipe { softness: 0.7, floor: vec![9.0; grid.columns()], blind_zones: true, ..plain }
        .model(&Study::new(setting, Picks::default()))
}

/// What the derivative is of: the log slownesses, the depths of the horizons, then the boreholes' data.
fn shown(model: &Model, x: &[f64]) -> Vec<f64> {
    let values = model.values(x);
    let medium = model.medium(&values, super::Wanted::Slowness);
    let logs = |slowness: &[f64]| slowness.iter().map(|slowness| slowness.ln()).collect::<Vec<f64>>();
    let (of_p, mut of_s) = (logs(&medium.slowness.values), medium.vp_vs.unwrap().values);
    add_scaled(&mut of_s, 1.0, &of_p);
    let covers = medium.covers.iter().flat_map(|cover| logs(&cover.values));
    let depths = medium.horizons.iter().flat_map(|horizon| horizon.values.clone());
    of_p.into_iter().chain(of_s).chain(covers).chain(depths).chain(model.evaluate(x).1).collect()
}

#[test]
fn the_derivative_matches_finite_differences_its_transpose_and_its_rows() {
    let sites = [([1, 1, 20], 1.0), ([21, 1, 20], 1.0), ([21, 1, 20], 0.0), ([9, 8, 16], 1.0)];
    for ((nodes, relief), later) in sites.into_iter().flat_map(|site| [(site, true), (site, false)]) {
        let (model, mut stream) = (model(site(nodes, relief), later), Stream::new(4, Purpose::Synthetic, 0, 0));
        let x: Vec<f64> = stream.normals(model.unknowns()).iter().map(|draw| 0.7 * draw).collect();
        let (scene, _, derivative) = model.linearise(&x);
        assert_eq!(scene.len(), 4 * model.sections.nodes + 2 * model.sections.columns);
        for (group, place) in &model.groups {
            let mut change = vec![0.0; x.len()];
            change[place.clone()].copy_from_slice(&stream.normals(group.len));
            let [ahead, behind] = [1e-6, -1e-6].map(|length| {
                let mut moved = x.clone();
                add_scaled(&mut moved, length, &change);
                shown(&model, &moved)
            });
            let (ground, direct) = derivative.apply(&change);
            let mut error: Vec<f64> = ground.iter().map(|&value| f64::from(value)).chain(direct).collect();
            let size = norm(&error);
            error.iter_mut().zip(ahead.iter().zip(&behind)).for_each(|(error, (a, b))| *error -= (a - b) / 2e-6);
            assert!(norm(&error) < 1e-4 * size + 1e-7, "{nodes:?}, {}: {} of {size}", group.name, norm(&error));
        }

        let (change, ray) = (stream.normals(x.len()), stream.normals(scene.len()));
        let (ground, direct) = derivative.apply(&change);
        let forward = ground.iter().zip(&ray).map(|(&a, b)| f64::from(a) * b).sum::<f64>() + direct[1];
        let mut back = derivative.transposed(ray.clone(), &[0.0, 1.0]);
        assert!((dot(&back, &change) - forward).abs() < 1e-5 * norm(&back) * norm(&change));

        let (columns, values): (Vec<u32>, Vec<f32>) = (0..).zip(ray.iter().map(|&value| value as f32)).unzip();
        let mut row = vec![0.0; x.len()];
        derivative.row(1, (&columns, &values), 1.0, &mut row);
        add_scaled(&mut back, -1.0, &row);
        assert!(norm(&back) < 1e-5 * norm(&row));
    }
}

#[test]
fn a_level_has_unit_variance_in_the_corners_too() {
    let (site, mut stream) = (Arc::new(site([15, 9, 12], 1.0)), Stream::new(5, Purpose::Synthetic, 0, 0));
    let field = Field::volume(&site, &[[7.0, 3.0]], 100.0);
    let draws: Vec<Vec<f64>> = (0..600).map(|_| field.everywhere(&stream.normals(field.len()))).collect();
    for node in [0, 7, site.grid.count() / 2, site.grid.count() - 1] {
        let (_, std) = mean_and_std(draws.iter().map(|draw| draw[node]));
        assert!((std - 1.0).abs() < 0.2, "node {node}: {std}");
    }
}
