//! One ground that stands for a layered ensemble: the mean over the particles of its commonest family.

use steinray_common::outcome::{Outcome, Particle};
use steinray_common::structure::{Interface, Structure};

pub struct Typical<'a> {
    /// In smooth ground, every particle, with no structure.
    pub members: Vec<(&'a Particle, Option<&'a Structure>)>,
    pub velocity: Vec<f32>,
    pub interfaces: Vec<Interface>,
}

impl<'a> Typical<'a> {
    pub fn new(outcome: &'a Outcome) -> Self {
        let size = |family: &usize| outcome.structures.iter().filter(|structure| structure.family == *family).count();
        let family = (0..outcome.families.len()).max_by_key(size);
        let all = outcome.particles.iter().enumerate().map(|(k, particle)| (particle, outcome.structures.get(k)));
        let members: Vec<_> =
            all.filter(|(_, structure)| structure.is_none_or(|own| Some(own.family) == family)).collect();
        let structures = || members.iter().filter_map(|member| member.1);
        let interface = |index: usize| Interface {
            depth: mean(structures().map(|structure| &structure.interfaces[index].depth)),
            cover: mean(structures().map(|structure| &structure.interfaces[index].cover)),
            ..Interface::default()
        };
        let interfaces = (0..structures().next().map_or(0, |first| first.interfaces.len())).map(interface).collect();
        Self { velocity: mean(members.iter().map(|member| &member.0.velocity)), interfaces, members }
    }
}

fn mean<'a>(arrays: impl Iterator<Item = &'a Vec<f32>>) -> Vec<f32> {
    let (mut mean, mut count) = (Vec::new(), 0.0);
    for array in arrays {
        count += 1.0;
        mean.resize(array.len(), 0.0);
        mean.iter_mut().zip(array).for_each(|(mean, value)| *mean += (value - *mean) / count);
    }
    mean
}
