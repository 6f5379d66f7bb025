//! A model with every kind of part, in 1D, 2D and 3D: its derivative against finite differences and its own transpose.

use std::sync::Arc;

use steinray_common::dense::{add_scaled, dot, mean_and_std, norm};
use steinray_common::domain::Domain;
use steinray_common::grid::Grid;
use steinray_common::random::{Purpose, Stream};

use super::bodies::Bodies;
use super::field::Field;
use super::layer::{Contact, Layer};
use super::logs::Logs;
use super::unit::{Unit, Variability};
use super::unseen::Unseen;
use super::{Model, Part, Site};
use crate::plan::Trend;

fn site(nodes: [usize; 3]) -> Arc<Site> {
    let grid = Grid { nodes, spacing: [2.0, 2.0, 1.0], origin: [0.0; 3] };
    Arc::new(Site::new(grid, (0..grid.columns()).map(|column| 1.3 + (0.4 * column as f64).sin()).collect(), false))
}

fn model(site: &Arc<Site>) -> Model {
    let unit = |name: &str, velocity: f64| {
        let trend = Trend { depth: 4.0, velocity, exponent: 0.3, knee: 5.0 };
        Unit::new(name.into(), site, [trend; 2], 9.0, Variability::About(0.05))
    };
    let contact = Contact { place: [0.7, 0.7, 0.0], depth: 6.0, std: 0.1 };
    let parts: Vec<Box<dyn Part>> = vec![
        Box::new(unit("soil", 500.0)),
        Box::new(Layer::new("top of rock".into(), site, 6.0, unit("rock", 2500.0), vec![contact])),
        Box::new(Bodies::new(site, 1200.0, 0.7)),
        Box::new(Unseen::new(site, &vec![9.0; site.datum.len()])),
        Box::new(Logs::new(site, [([0.5, 0.5, 5.5], 900.0, 50.0)].into_iter())),
    ];
    Model::new(parts, &Domain::boxed(site.grid), &[])
}

#[test]
fn the_derivative_matches_finite_differences_its_transpose_and_its_rows() {
    for nodes in [[1, 1, 20], [21, 1, 20], [9, 8, 16]] {
        let (site, mut stream) = (site(nodes), Stream::new(4, Purpose::Synthetic, 0, 0));
        let model = model(&site);
        let x = stream.normals(model.unknowns());
        let (_, _, derivative) = model.linearise(&x);
        for (group, place) in &model.groups {
            let mut change = vec![0.0; x.len()];
            change[place.clone()].copy_from_slice(&stream.normals(group.len));
            let [ahead, behind] = [1e-6, -1e-6].map(|length| {
                let mut moved = x.clone();
                add_scaled(&mut moved, length, &change);
                model
                    .slowness(&moved)
                    .iter()
                    .map(|slowness| slowness.ln())
                    .chain(model.evaluate(&moved).1)
                    .collect::<Vec<f64>>()
            });
            let (at_nodes, direct) = derivative.apply(&change);
            let mut error: Vec<f64> = at_nodes.iter().map(|&value| f64::from(value)).chain(direct).collect();
            let size = norm(&error);
            error.iter_mut().zip(ahead.iter().zip(&behind)).for_each(|(error, (a, b))| *error -= (a - b) / 2e-6);
            assert!(norm(&error) < 1e-4 * size + 1e-7, "{nodes:?}, {}: {} of {size}", group.name, norm(&error));
        }

        let (change, ray) = (stream.normals(x.len()), stream.normals(site.grid.count()));
        let (at_nodes, direct) = derivative.apply(&change);
        let forward = at_nodes.iter().zip(&ray).map(|(&a, b)| f64::from(a) * b).sum::<f64>() + direct[1];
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
    let (site, mut stream) = (site([15, 9, 12]), Stream::new(5, Purpose::Synthetic, 0, 0));
    let field = Field::volume(&site, &[[7.0, 3.0]], 100.0);
    let draws: Vec<Vec<f64>> = (0..600).map(|_| field.everywhere(&stream.normals(field.len()))).collect();
    for node in [0, 7, site.grid.count() / 2, site.grid.count() - 1] {
        let (_, std) = mean_and_std(draws.iter().map(|draw| draw[node]));
        assert!((std - 1.0).abs() < 0.2, "node {node}: {std}");
    }
}
