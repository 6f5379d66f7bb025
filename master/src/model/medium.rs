//! The ground while the parts of a model are making it.

#[derive(Default)]
pub(crate) struct Medium {
    /// In s/m at each node.
    pub slowness: Vec<f64>,
}

impl Medium {
    /// Puts back the nodes whose velocity is `fixed`.
    pub(super) fn hold(&mut self, fixed: &[f32]) {
        for (slowness, &velocity) in self.slowness.iter_mut().zip(fixed).filter(|(_, velocity)| **velocity > 0.0) {
            *slowness = 1.0 / f64::from(velocity);
        }
    }
}
